"""A recorded room: a channel file in which each snapshot is a named link at a numbered location.

Beside `response` and `frequency_hz` it holds, for each snapshot, `location`, `sender`, `receiver` and
`antennas` (rx, tx); antennas beyond those are padding. Its scale is absolute and needs no calibrated
receiver: |response|² is the SNR of 1 mW sent in 1 Hz.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from underlay import RunError
from underlay.procedures import Entry

_FORMAT_VERSION = 1


def write_channels(path: Path, entries: Iterable[Entry]) -> int:
    """Write the links of those journal entries that did not fail, and return how many there are."""
    links = [(entry, link) for entry in entries if entry.status == "ok" for link in entry.detail["links"]]
    if not links:
        return 0
    frequency_hz = np.array(links[0][0].detail["frequency_hz"])
    antennas = np.array([np.shape(link["real"])[1:] for _, link in links])
    response = np.zeros((len(links), len(frequency_hz), *antennas.max(axis=0)), np.complex64)
    for padded, (_, link), (rx, tx) in zip(response, links, antennas, strict=True):
        padded[:, :rx, :tx] = np.array(link["real"]) + 1j * np.array(link["imag"])
    draft = path.with_name(f".{path.name}.new")
    try:
        with draft.open("wb") as file:
            np.savez(
                file,
                version=_FORMAT_VERSION,
                response=response,
                frequency_hz=frequency_hz,
                location=[entry.location for entry, _ in links],
                sender=[link["sender"] for _, link in links],
                receiver=[link["receiver"] for _, link in links],
                antennas=antennas,
            )
        draft.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error
    return len(links)
