"""Files of measured channels.

Such a file is an .npz with `response` (snapshots, tones, receive antennas, transmit antennas) and
`frequency_hz` (tones,), the tones' offsets from the carrier. Its `version`, if it has one, is 1.
A recorded room (see `recorded`) also says which link each snapshot is.
"""

import io
import math
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_FORMAT_VERSION = 1
_LARGEST_BYTES = 256 * 2**20
_MOST_TONES = 8192
_FEWEST_TONES = 4
_WIDEST_OFFSET_HZ = 500e6
_NARROWEST_BAND_HZ = 100e3
_LABELS = {"location": "iu", "sender": "U", "receiver": "U", "antennas": "iu"}
_LAYOUT = (
    "save it with numpy.savez(file, response=..., frequency_hz=...), where response is complex, of shape "
    "(snapshots, tones, rx antennas, tx antennas), and frequency_hz gives each tone's offset from the carrier"
)


class NamedSnapshot(NamedTuple):
    snapshot: int
    antennas: tuple[int, int]
    """How many antennas are real, as (rx, tx)."""
    scale: float
    """What the snapshot was divided by."""


@dataclass(frozen=True, eq=False)
class ChannelFile:
    response: NDArray[np.complex64]
    """Each snapshot has a peak of 1."""
    frequency_hz: NDArray[np.float64]
    """The tones' offsets from the carrier, ascending."""
    links: dict[tuple[int, str, str], NamedSnapshot] = field(default_factory=dict)
    """A recorded room's snapshots, by location, sender and receiver."""


def check_channel_file(path: Path | str, antennas: tuple[int, int] = (1, 1)) -> None:
    """Raise ValueError, naming the file, the cause and the remedy, unless the emulator can use it.

    `antennas` are the counts at the two largest nodes.
    """
    have = sorted(read_channel_file(path).response.shape[2:])
    need = sorted(antennas)
    if need[0] > have[0] or need[1] > have[1]:
        raise ValueError(
            f"{path}: its arrays have {have[0]} and {have[1]} antennas, too few for a link between nodes "
            f"with {need[0]} and {need[1]}; use fewer antennas, or a file with larger arrays"
        )


def check_channels_for(path: Path, antennas: Mapping[str, int], locations: Iterable[int]) -> None:
    """As `check_channel_file`, for these roles at these locations."""
    links = read_channel_file(path).links
    if not links:
        second, largest = sorted([1, *antennas.values()])[-2:]
        check_channel_file(path, (second, largest))
    sounded = sorted({role for _, *pair in links for role in pair})
    if links and len(antennas) > 1 and (missing := [role for role in antennas if role not in sounded]):
        raise ValueError(
            f"{path}: it has no link to {missing[0]}, as it was sounded with the roles {', '.join(sounded)}; "
            "use those roles, or sound the room again with this experiment"
        )
    for location in locations if links else ():
        for pair in combinations(antennas, 2):
            sender, receiver = pair if (location, *pair) in links else pair[::-1]
            found = links.get((location, sender, receiver))
            if not found or antennas[receiver] > found.antennas[0] or antennas[sender] > found.antennas[1]:
                lack = "too few antennas on the link" if found else "no link"
                raise ValueError(
                    f"{path}: it has {lack} between {pair[0]} and {pair[1]} at location {location}; "
                    "run only what was sounded, or sound the room again with this experiment"
                )


def read_channel_file(path: Path | str) -> ChannelFile:
    try:
        status = Path(path).stat()
        if not Path(path).is_file():
            raise ValueError("it is not a regular file; name an .npz file")
        return _read(Path(path).resolve(), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read ({error.strerror or error}); check the path") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise ValueError(f"{path}: it is not an .npz file, or it is damaged; {_LAYOUT}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@lru_cache(maxsize=2)
def _read(path: Path, modified_ns: int, size_bytes: int) -> ChannelFile:
    """`modified_ns` keeps the cache from serving a file that has since been rewritten."""
    _check_size(size_bytes)
    with zipfile.ZipFile(path) as archive:
        if "version.npy" in archive.namelist() and _array(archive, "version", "iuf").ravel().tolist() != [
            _FORMAT_VERSION
        ]:
            raise ValueError("its format version is not 1; read it with the Underlay that wrote it")
        response = _array(archive, "response", "iufc")
        frequency_hz = _array(archive, "frequency_hz", "iuf").astype(np.float64)
        labels = (
            [_array(archive, *each) for each in _LABELS.items()] if "sender.npy" in archive.namelist() else []
        )
    if response.ndim != 4 or not response.size or frequency_hz.shape != response.shape[1:2]:
        raise ValueError(f"response has shape {response.shape}, frequency_hz {frequency_hz.shape}; {_LAYOUT}")
    _check_tones(frequency_hz)
    if not np.isfinite(response).all():
        raise ValueError("response holds NaN or infinity; remove those snapshots or tones")
    response = response.astype(np.result_type(response, np.complex64))
    peaks = np.abs(response).max(axis=1, keepdims=True)
    scales = peaks.max(axis=(2, 3), keepdims=True)
    links = _links(labels, response.shape, scales.ravel()) if labels else {}
    empty = peaks == 0
    for snapshot, (rx, tx), _ in links.values():
        empty[snapshot, :, rx:] = empty[snapshot, :, :, tx:] = False
    if empty.any():
        snapshot, _, rx, tx = np.argwhere(empty)[0]
        raise ValueError(f"response[{snapshot}, :, {rx}, {tx}] is all zero; remove that snapshot or antenna")
    order = np.argsort(frequency_hz)
    response /= scales
    return ChannelFile(response[:, order].astype(np.complex64), frequency_hz[order], links)


def _links(
    labels: list[NDArray[Any]], shape: tuple[int, ...], scales: NDArray[Any]
) -> dict[tuple[int, str, str], NamedSnapshot]:
    *names, antennas = labels
    one_each = all(label.shape == shape[:1] for label in names) and antennas.shape == (shape[0], 2)
    if not one_each or not ((antennas >= 1) & (antennas <= shape[2:])).all():
        raise ValueError(f"{', '.join(_LABELS)} do not match response; write it again with `underlay sound`")
    return {
        (int(location), str(sender), str(receiver)): NamedSnapshot(
            index, (int(rx), int(tx)), float(scales[index])
        )
        for index, (location, sender, receiver, (rx, tx)) in enumerate(zip(*labels, strict=True))
    }


def _array(archive: zipfile.ZipFile, name: str, kinds: str) -> NDArray[Any]:
    """Read one array, having checked what its header claims. np.load would allocate that much first."""
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"it has no array named {name}; {_LAYOUT}")
    _check_size(archive.getinfo(f"{name}.npy").file_size)
    with archive.open(f"{name}.npy") as member:
        content = io.BytesIO(member.read(_LARGEST_BYTES))
    npy = np.lib.format
    try:
        old = npy.read_magic(content) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(content)
    except Exception:
        # NumPy parses the header as Python source, so a damaged one fails in many ways.
        raise zipfile.BadZipFile from None
    if dtype.kind not in kinds:
        raise ValueError(f"{name} holds values of type {dtype}; {_LAYOUT}")
    _check_size(math.prod(shape) * max(dtype.itemsize, 8))
    content.seek(0)
    try:
        return npy.read_array(content, allow_pickle=False)
    except (ValueError, OverflowError):
        raise zipfile.BadZipFile from None


def _check_size(size_bytes: int) -> None:
    if size_bytes > _LARGEST_BYTES:
        raise ValueError(f"it holds more than {_LARGEST_BYTES // 2**20} MiB; keep fewer snapshots or tones")


def _check_tones(frequency_hz: NDArray[np.float64]) -> None:
    if not _FEWEST_TONES <= len(frequency_hz) <= _MOST_TONES:
        raise ValueError(f"it has {len(frequency_hz)} tones; give {_FEWEST_TONES} to {_MOST_TONES}")
    if not (np.abs(frequency_hz) <= _WIDEST_OFFSET_HZ).all():
        raise ValueError("frequency_hz is not within ±500 MHz; give offsets from the carrier, in hertz")
    if len(np.unique(frequency_hz)) < len(frequency_hz):
        raise ValueError("frequency_hz lists a tone twice; keep one of each")
    if np.ptp(frequency_hz) < _NARROWEST_BAND_HZ:
        raise ValueError(f"frequency_hz spans only {np.ptp(frequency_hz):g} Hz; give the offsets in hertz")
