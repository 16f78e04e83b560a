"""One run of `underlay decode`: from an open recording to its outputs and a summary."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field

from underlay.errors import InputError
from underlay.recordings.outputs import Output, progress_bar
from underlay.recordings.reader import Source
from underlay.recordings.scan import Plan, scan
from underlay.recordings.suspects import Stretches, find_remedy
from underlay.recordings.tuning import Tuning
from underlay_phy.arrays import Complex
from underlay_phy.receivers import RECEIVERS
from underlay_phy.registry import PluginError


def check_receiver(name: str) -> None:
    """Load it now, so that a broken plug-in is refused before any output."""
    try:
        RECEIVERS[name]
    except KeyError:
        raise InputError(f"there is no receiver {name!r}: choose from {', '.join(RECEIVERS)}") from None
    except PluginError as error:
        raise InputError(str(error)) from None


@dataclass
class Tally:
    frames: int = 0
    sound_frames: int = 0
    unreadable_samples: int = 0
    silent: bool = True
    stretches: Stretches = field(default_factory=Stretches)


def decode_into(
    outputs: list[Output], source: Source, tuning: Tuning, receiver: str, jobs: int
) -> Tally | None:
    """None if every output's reader went away before the end."""
    tally = Tally()

    def pieces() -> Iterator[Complex]:
        for piece in source.pieces():
            if not tally.sound_frames:
                tally.stretches.offer(piece)
            yield tuning.antennas(piece.samples)

    core = max((1 << 20) // source.channels, math.ceil((1 << 19) * tuning.ratio))
    plan = Plan(receiver, tuning.ratio, tuning.shift, jobs, core)
    with progress_bar(source.expected_samples, outputs) as advance, closing(scan(pieces(), plan)) as blocks:
        for findings in blocks:
            advance(findings.frames, findings.samples_done)
            if not any(output.wanted for output in outputs):
                return None
            tally.frames += len(findings.frames)
            tally.sound_frames += sum(frame.fcs_ok for frame in findings.frames)
            tally.unreadable_samples += findings.unreadable_samples
            tally.silent &= findings.silent
    return tally


def _frames(count: int) -> str:
    return f"{count:,} frame{'s' * (count != 1)}"


def summary(tally: Tally, source: Source, tuning: Tuning, receiver: str) -> Iterator[str]:
    """Lines for standard error. The last may take a few seconds, if there was no good frame."""
    yield from (f"Warning: {warning}." for warning in source.warnings)
    if tally.unreadable_samples:
        yield (
            f"Warning: {tally.unreadable_samples:,} of {source.samples_read:,} samples are NaN or infinite, "
            "and were read as zero. A wrong data type also looks like this."
        )
    elif tally.silent:
        yield "Warning: every sample is zero."
    yield (
        f"{_frames(tally.frames)}, {tally.sound_frames:,} with a good FCS, in "
        f"{source.samples_read:,} samples at {source.sample_rate_hz / 1e6:g} Msps"
        + ("." if tuning.ratio == 1 else f" (signal at {tuning.signal_rate_hz / 1e6:g} Msps).")
    )
    if tally.sound_frames or (tally.silent and not tally.unreadable_samples):
        return
    if remedy := find_remedy(tally.stretches, tuning, receiver):
        yield (
            f"Another reading of a short stretch gives {_frames(remedy.sound_frames)} with a good FCS: "
            f"add {' '.join(remedy.options)}"
        )
    else:
        types = ", other data types" if any(each.stored for each in tally.stretches.pieces()) else ""
        yield (
            f"Swapped I and Q{types}, other channel widths and another centre gave no good frame either, "
            "in the first and the loudest stretch. Only 802.11's legacy OFDM (a/g/p) can be decoded."
        )
