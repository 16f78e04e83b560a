"""The procedure `sound`. It sounds between all the roles of an experiment."""

from collections.abc import Generator, Iterator
from itertools import combinations
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from underlay.procedures import Cast, Column, Point, Results, Round
from underlay.sharing.common_settings import is_primary
from underlay.sharing.settings import SharingSettings
from underlay.sounding.channel_file import write_channels
from underlay_proto.limits import MAX_ANTENNAS
from underlay_proto.settings import Count, Decibels, Hertz, Name, Settings

# The rest of the band lies in the slope of the radios' own filters.
_KEPT_SHARE = 0.8


class SoundingSettings(Settings):
    roles: dict[Name, Annotated[Count, Field(ge=1, le=MAX_ANTENNAS)]] = Field(default_factory=dict)
    """The antennas of each role. By default, those of `primary` and `secondary`."""
    sample_rate_hz: Hertz | None = Field(default=None, ge=1e5, le=100e6)
    """The width to sound. By default, the secondary's."""
    power_dbm: Decibels | None = Field(default=None, ge=-80, le=60)
    """The power of every sounding. By default, the primary's or the secondary's full power."""


class SoundSettings(SharingSettings):
    sounding: SoundingSettings = SoundingSettings()


class Sound:
    """Leaves `channels.npz`, for `emulator.channels`. Further variants of a sweep get a number."""

    Options = SoundSettings
    columns: ClassVar[dict[str, Column]] = {
        "sender": Column(meaning="The role that sent the sounding."),
        "receiver": Column(meaning="The role that measured it."),
        "snr_db": Column("dB", "At each receiving antenna, at the power of the sounding."),
    }

    def roles(self, options: SoundSettings) -> dict[str, int]:
        return options.sounding.roles or options.antennas

    def check(self, options: SoundSettings, cast: Cast) -> Iterator[tuple[str, str]]:
        for role in cast.adapters:
            cause = "commercial Wi-Fi cannot sound a channel; use a radio"
            yield "", f"{cast.source}: nodes.{cast.nodes[role]}: {cause}"
        if len(cast.antennas) < 2:
            yield "", "the experiment has one role, and so no channel to record"

    def measure(self, point: Point) -> Generator[Round, None, list[dict[str, Any]]]:
        settings: SoundSettings = point.options
        rate_hz, rows, links = settings.sounding.sample_rate_hz or settings.secondary.sample_rate_hz, [], []
        # A secondary does the sending where it can: its chains' phases decide what a uniform beam leaks.
        for sender, receiver in combinations(sorted(point.cast.antennas, key=is_primary), 2):
            sounding, power_dbm = Round(rate_hz, "sound"), settings.sounding.power_dbm
            power_dbm = settings.full_power_dbm(sender) if power_dbm is None else power_dbm
            channel = sounding.sound(sender, receiver, power_dbm=power_dbm)
            quiet_s = channel.end_s + point.guard_s
            noise = sounding.measure_power(receiver, quiet_s, 2 * channel.end_s, "noise")
            yield sounding
            frequency_hz = np.fft.fftfreq(len(channel.response), 1 / rate_hz)
            kept = np.abs(frequency_hz) <= _KEPT_SHARE * rate_hz / 2
            noise_per_hz = np.median(noise.spectra) * noise.spectra.shape[1] / rate_hz
            over_noise = channel.response[kept] / np.sqrt(noise_per_hz)
            scaled = (over_noise / np.sqrt(10 ** (power_dbm / 10))).astype(np.complex64)
            pair = {"sender": sender, "receiver": receiver}
            snr_db = 10 * np.log10(np.mean(np.abs(over_noise) ** 2) / rate_hz)
            rows.append(pair | {"snr_db": round(snr_db, 2)})
            links.append(pair | {"real": scaled.real, "imag": scaled.imag})
            point.detail = {"frequency_hz": frequency_hz[kept], "links": links}
        return rows

    def finish(self, results: Results) -> None:
        variants: dict[str, list[Any]] = {}
        for entry in results.points.values():
            variants.setdefault(str(entry.swept), []).append(entry)
        for number, entries in enumerate(variants.values(), 1):
            write_channels(results.folder / f"channels{f'-{number}' * (number > 1)}.npz", entries)
