"""The procedure `sound`. It reads an experiment of `sharing`, and sounds between all of its nodes."""

from collections.abc import Generator, Iterable, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from underlay.errors import RunError
from underlay.procedures import Cast, Column, Point, Results, Round
from underlay.sharing.settings import SharingSettings, is_primary
from underlay_emulator.recorded import RecordedLink, write_room

# The rest of the band lies in the slope of the radios' own filters.
_KEPT_SHARE = 0.8


class Sound:
    """Leaves `channels.npz`, for `emulator.channels`. Further variants of a sweep get a number."""

    Options = SharingSettings
    columns: ClassVar[dict[str, Column]] = {
        "sender": Column(meaning="The role that sent the sounding."),
        "receiver": Column(meaning="The role that measured it."),
        "snr_db": Column("dB", "At each receiving antenna, at the sender's full power."),
    }

    def roles(self, options: SharingSettings) -> dict[str, int]:
        return options.antennas

    def check(self, options: SharingSettings, cast: Cast) -> Iterator[tuple[str, str]]:
        for role in cast.adapters:
            cause = "commercial Wi-Fi cannot sound a channel; use a radio"
            yield "", f"{cast.source}: nodes.{cast.nodes[role]}: {cause}"
        if options.primary.traffic:
            yield "primary.traffic", "sounding needs a schedule; add --set primary.traffic="

    def measure(self, point: Point) -> Generator[Round, None, list[dict[str, Any]]]:
        settings: SharingSettings = point.options
        rate_hz, rows, links = settings.secondary.sample_rate_hz, [], []
        # A secondary does the sending where it can: its chains' phases decide what a uniform beam leaks.
        roles = sorted(settings.antennas, key=lambda role: (is_primary(role), int(role[2:])))
        for sender, receiver in combinations(roles, 2):
            sounding, power_dbm = Round(rate_hz, "sound"), settings.full_power_dbm(sender)
            channel = sounding.sound(sender, receiver, power_dbm=power_dbm)
            noise = sounding.measure_power(
                receiver, channel.end_s + point.guard_s, 2 * channel.end_s, "noise"
            )
            yield sounding
            frequency_hz = np.fft.fftfreq(len(channel.response), 1 / rate_hz)
            kept = np.abs(frequency_hz) <= _KEPT_SHARE * rate_hz / 2
            noise_per_hz = np.median(noise.spectra) * noise.spectra.shape[1] / rate_hz
            over_noise = channel.response[kept] / np.sqrt(noise_per_hz)
            scaled = (over_noise / np.sqrt(10 ** (power_dbm / 10))).astype(np.complex64)
            pair = {"sender": sender, "receiver": receiver}
            rows.append(
                pair | {"snr_db": round(10 * np.log10(np.mean(np.abs(over_noise) ** 2) / rate_hz), 2)}
            )
            links.append(pair | {"real": scaled.real, "imag": scaled.imag})
            point.detail = {"frequency_hz": frequency_hz[kept], "links": links}
        return rows

    def finish(self, results: Results) -> None:
        variants: dict[str, list[Any]] = {}
        for entry in results.points.values():
            variants.setdefault(str(entry.swept), []).append(entry)
        for number, entries in enumerate(variants.values(), 1):
            write_channels(results.folder / f"channels{f'-{number}' * (number > 1)}.npz", entries)


def write_channels(path: Path, entries: Iterable[Any]) -> int:
    """Write the links of those journal entries that did not fail, and return how many there are."""
    links = [
        RecordedLink(
            entry.location,
            link["sender"],
            link["receiver"],
            np.array(entry.detail["frequency_hz"]),
            (np.array(link["real"]) + 1j * np.array(link["imag"])).astype(np.complex64),
        )
        for entry in entries
        if entry.status == "ok"
        for link in entry.detail["links"]
    ]
    try:
        if links:
            write_room(path, links)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error
    return len(links)
