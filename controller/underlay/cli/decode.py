"""`underlay decode`."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from underlay.errors import InputError

_of_signal = partial(Option, rich_help_panel="The signal")
_of_file = partial(Option, rich_help_panel="The file")


@contextmanager
def _loading() -> Iterator[None]:
    """Imports make objects that never die, and searching them for garbage would take a fifth of the start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def decode(
    recording: Annotated[
        Path,
        Argument(
            help="SigMF, WAV, NumPy, MATLAB, a GNU Radio meta file or raw samples; - for standard input.",
            readable=False,
        ),
    ],
    receiver: Annotated[
        str, Option(metavar="NAME", help="wideband, paper, zf, a plug-in, or FILE.py:Class.")
    ] = "wideband",
    json: Annotated[bool, Option("--json", help="Print JSON Lines instead of a table.")] = False,
    pcap: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write a pcap instead of a table; - for standard output.", readable=False
        ),
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, max=64, metavar="N", help="Threads.", show_default="one for each core")
    ] = None,
    signal_rate: Annotated[
        str | None,
        _of_signal(
            metavar="HZ",
            help="The sample rate at which the frames were sent, which is the channel's width.",
            show_default="as the recording states, or else 20e6, or a slower recording's own",
        ),
    ] = None,
    offset: Annotated[str, _of_signal(metavar="HZ", help="The signal's centre, less the recording's.")] = "0",
    swap_iq: Annotated[bool, _of_signal(help="Exchange I and Q, which mirrors the spectrum.")] = False,
    channels: Annotated[
        str | None, _of_signal(metavar="0,1", help="The channels to combine.", show_default="all")
    ] = None,
    sample_rate: Annotated[
        str | None,
        _of_file(metavar="HZ", help="The recording's rate, such as 20e6 or 20MHz, whatever it states."),
    ] = None,
    datatype: Annotated[
        str | None, _of_file(metavar="TYPE", help="The samples' type: cf32_le, sc16, cu8, ...")
    ] = None,
    num_channels: Annotated[int, _of_file(metavar="N", help="Channels interleaved in a raw file.")] = 1,
    header_bytes: Annotated[int, _of_file(metavar="N", help="Bytes to skip at the start of a raw file.")] = 0,
    member: Annotated[
        str | None, _of_file(metavar="NAME", help="Which recording of an archive, or which variable.")
    ] = None,
) -> None:
    """Decode the 802.11a/g frames in a recording, through interference if it has several antennas.

    Examples:

    underlay decode office.sigmf-meta --pcap office.pcap

    underlay decode usrp.dat --datatype ci16_le --sample-rate 25e6 --json
    """
    with _loading():
        from underlay.recordings import decoding, formats, outputs
        from underlay.recordings.inputs.contents import Overrides
        from underlay.recordings.reader import hertz, open_recording
        from underlay.recordings.selection import SignalSelection, choose_channels, default_signal_rate

    decoding.check_receiver(receiver)
    if datatype is None and header_bytes:
        raise InputError("--header-bytes describes a raw file: give its --datatype too")
    if json and str(pcap) == "-":
        raise InputError("--json and --pcap - cannot share standard output")
    given = Overrides(hertz("--sample-rate", sample_rate), datatype, num_channels, header_bytes, member)
    signal_rate_hz, offset_hz = hertz("--signal-rate", signal_rate), hertz("--offset", offset) or 0.0

    with open_recording(recording, given) as source, ExitStack() as files:
        if signal_rate_hz is None:
            signal_rate_hz = source.signal_rate_hz or default_signal_rate(source.sample_rate_hz)
        antennas = choose_channels(source.name, source.channels, channels)
        selection = SignalSelection(source.sample_rate_hz, signal_rate_hz, antennas, offset_hz, swap_iq)
        if fault := selection.fault():
            raise InputError(f"{source.name}: {fault}")
        locate = formats.Locator(source.timeline, float(selection.ratio), offset_hz)
        sinks = []
        if pcap is not None:
            sinks.append(outputs.file_output(formats.Pcap(locate, signal_rate_hz), pcap, files))
        if json or pcap is None:
            sinks.append(outputs.standard_output((formats.JsonLines if json else formats.Table)(locate)))
        if counts := decoding.decode_into(sinks, source, selection, receiver, jobs):
            for line in decoding.summary(counts, source, selection, receiver):
                outputs.tell(line)
