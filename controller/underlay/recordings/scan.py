"""Decoding a recording of any length: its pieces go through the resampler to the streaming receiver."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace

from threadpoolctl import threadpool_limits

from underlay.errors import InputError
from underlay.recordings.resample import resample_stream
from underlay.recordings.selection import SignalSelection
from underlay_phy import Frame, StreamReceiver
from underlay_phy.arrays import Complex


def scan(
    pieces: Iterable[Complex], selection: SignalSelection, receiver: str, threads: int
) -> Generator[list[Frame]]:
    """The frames in consecutive (channels, samples), in order, with `start` in the recording's samples.

    If reading fails, the frames before the fault are given first.
    """
    ratio = selection.ratio
    faults: list[InputError] = []

    def until_a_fault() -> Generator[Complex]:
        try:
            yield from map(selection.antennas, pieces)
        except InputError as error:
            faults.append(error)

    def placed(frames: list[Frame]) -> list[Frame]:
        return frames if ratio == 1 else [replace(each, start=round(each.start * ratio)) for each in frames]

    blocks = resample_stream(until_a_fault(), ratio, selection.shift, threads)
    with threadpool_limits(1), StreamReceiver(receiver, threads) as stream, closing(blocks):
        for block in blocks:
            yield placed(stream.feed(block))
        yield placed(stream.flush())
    if faults:
        raise faults[0]
