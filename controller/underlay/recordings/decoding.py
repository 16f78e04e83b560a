"""One run of `underlay decode`: from an open recording to its outputs and a summary."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from underlay.errors import InputError
from underlay.recordings.inputs.contents import Piece
from underlay.recordings.outputs import Output, progress_bar
from underlay.recordings.reader import OpenRecording
from underlay.recordings.scan import scan
from underlay.recordings.selection import SignalSelection
from underlay.recordings.suspects import Stretches, find_remedy
from underlay_phy import plugin_files
from underlay_phy.arrays import Complex
from underlay_phy.receivers import RECEIVERS
from underlay_phy.registry import PluginError
from underlay_phy.warmup import usable_cores


def check_receiver(name: str) -> None:
    """Load it now, so that a broken plug-in is refused before any output."""
    try:
        if path := plugin_files.file_of(name):
            plugin_files.provide([plugin_files.PluginFile.read(path.expanduser().absolute())])
        RECEIVERS[name]
    except OSError as error:
        raise InputError(f"--receiver: cannot read {error.filename}: {error.strerror}") from None
    except KeyError:
        raise InputError(f"there is no receiver {name!r}: choose from {', '.join(RECEIVERS)}") from None
    except PluginError as error:
        raise InputError(str(error)) from None


@dataclass
class DecodeCounts:
    frames: int = 0
    good_frames: int = 0
    unreadable_samples: int = 0
    silent: bool = True
    stretches: Stretches = field(default_factory=Stretches)

    def inspect(self, piece: Piece, channels: tuple[int, ...]) -> None:
        if not self.good_frames:
            self.stretches.offer(piece)
        stored = piece.samples.ravel("K")
        # One quick pass clears nearly every piece.
        if not np.isfinite(np.vdot(stored, stored)):
            self.unreadable_samples += int((~np.isfinite(piece.samples[list(channels)])).any(axis=0).sum())
        if self.silent:
            chosen = piece.samples[list(channels)]
            self.silent = not chosen[np.isfinite(chosen)].any()


def decode_into(
    outputs: list[Output], source: OpenRecording, selection: SignalSelection, receiver: str, jobs: int | None
) -> DecodeCounts | None:
    """None if every output's reader went away before the end."""
    counts = DecodeCounts()

    def pieces() -> Iterator[Complex]:
        for piece in source.pieces():
            counts.inspect(piece, selection.channels)
            yield piece.samples

    found = scan(pieces(), selection, receiver, jobs or usable_cores())
    with progress_bar(source.expected_samples, outputs) as advance, closing(found):
        for frames in found:
            advance(frames, source.samples_read)
            if not any(output.wanted for output in outputs):
                return None
            counts.frames += len(frames)
            counts.good_frames += sum(frame.fcs_ok for frame in frames)
    return counts


def _frames(count: int) -> str:
    return f"{count:,} frame{'s' * (count != 1)}"


def summary(
    counts: DecodeCounts, source: OpenRecording, selection: SignalSelection, receiver: str
) -> Iterator[str]:
    """Lines for standard error. The last may take a few seconds, if there was no good frame."""
    yield from (f"Warning: {warning}." for warning in source.warnings)
    if counts.unreadable_samples:
        yield (
            f"Warning: {counts.unreadable_samples:,} of {source.samples_read:,} samples are NaN or infinite, "
            "and were read as zero. A wrong data type also looks like this."
        )
    elif counts.silent:
        yield "Warning: every sample is zero."
    yield (
        f"{_frames(counts.frames)}, {counts.good_frames:,} with a good FCS, in "
        f"{source.samples_read:,} samples at {source.sample_rate_hz / 1e6:g} Msps"
        + ("." if selection.ratio == 1 else f" (signal at {selection.signal_rate_hz / 1e6:g} Msps).")
    )
    if counts.good_frames or (counts.silent and not counts.unreadable_samples):
        return
    if remedy := find_remedy(counts.stretches, selection, receiver):
        yield (
            f"Another reading of a short stretch gives {_frames(remedy.good_frames)} with a good FCS: "
            f"add {' '.join(remedy.options)}"
        )
    else:
        types = ", other data types" if any(each.stored for each in counts.stretches.pieces()) else ""
        yield (
            f"Swapped I and Q{types}, other channel widths and another centre gave no good frame either, "
            "in the first and the loudest stretch. Only 802.11's legacy OFDM (a/g/p) can be decoded."
        )
