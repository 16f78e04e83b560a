"""Opening a node's motherboards as one MultiUSRP."""

from __future__ import annotations

import itertools
import time
from typing import Any

import uhd

from .diagnosis import B2XX_FIRMWARE, lasting_fault, opening_fault
from .wire import DeviceError, Message

LEAST_TRIES = 3
CLAIM_MARGIN_S = 2.0
CLAIM_POLL_S = 0.3
SMALLEST_PACKET = 300


def stream_args(channels: list[int]) -> Any:
    arguments = uhd.usrp.StreamArgs("fc32", "sc16")
    arguments.channels = channels
    return arguments


def open_usrp(settings: Message) -> Any:
    """Tries several times, and for longer than the claim of a dead process lasts.

    UHD waits only 100 ms to find a device and 20 ms to size its packets, which a busy host can miss.
    """
    claimed_until_s = time.monotonic() + (settings["claim_s"] and settings["claim_s"] + CLAIM_MARGIN_S)
    cause = ""
    for tries in itertools.count(1):
        is_last = tries >= LEAST_TRIES and time.monotonic() > claimed_until_s
        try:
            usrp = uhd.usrp.MultiUSRP(settings["arguments"])
            # Only on an N210 is a streamer cheap, and free of side effects.
            if is_last or settings["stopping"] != "reset" or _smallest_packet(usrp) >= SMALLEST_PACKET:
                return usrp
            del usrp
        except RuntimeError as error:
            cause = " ".join(str(error).split())
            if fault := lasting_fault(settings, cause):
                raise DeviceError(fault) from None
        if is_last:
            break
        time.sleep(CLAIM_POLL_S if settings["claim_s"] else 0)
    found = [[answer.to_dict() for answer in uhd.find(hint)] for hint in settings["hints"]]
    raise DeviceError(opening_fault(settings, cause, found, _has_image(B2XX_FIRMWARE)))


def _smallest_packet(usrp: Any) -> int:
    streamers = (usrp.get_rx_stream(stream_args([0])), usrp.get_tx_stream(stream_args([0])))
    return min(streamer.get_max_num_samps() for streamer in streamers)


def _has_image(name: str) -> bool:
    try:
        return bool(uhd.find_image_path(name, ""))
    except RuntimeError:
        return False
