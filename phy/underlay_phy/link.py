"""The two ends of the secondary link, each in one call."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from underlay_phy import wifi
from underlay_phy.arrays import Complex
from underlay_phy.precoders import PRECODERS, Knowledge, Precoder
from underlay_phy.receivers import RECEIVERS, Frame, Receiver

_MOST_ANTENNAS = 16
T = TypeVar("T")


def encode(psdu: bytes, rate_mbps: int) -> Complex:
    """One 802.11 legacy frame that carries `psdu`, as (samples,) complex64 of about unit power.

    `psdu` is 1 to 4095 bytes and is sent as given: `decode` reports `fcs_ok` only if it ends in its CRC-32.
    `rate_mbps` is 6, 9, 12, 18, 24, 36, 48 or 54, which is the speed at 20 Msps.
    """
    return wifi.encode(psdu, rate_mbps).samples


def decode(samples: Complex, receiver: str | Receiver = "wideband") -> list[Frame]:
    """Find and decode the 802.11 legacy frames in (antennas, samples), or in one antenna's (samples,).

    The scale does not matter, and samples that are not finite count as 0. Frames whose FCS fails are returned
    too, among them one that the end cuts off. Several threads may decode at once.
    """
    return receiver_named(receiver).receive(antennas_by_samples(samples))


def beamform(
    overheard: Complex,
    psdu: bytes,
    rate_mbps: int = 24,
    primary_antennas: int | None = None,
    precoder: str | Precoder = "wideband",
    *,
    calibration: Complex | None = None,
    channel: Complex | None = None,
) -> Complex:
    """One frame, (antennas, samples), with a null towards the primary that sent `overheard`.

    `psdu` is sent as given. The other arguments are `Knowledge`'s. Raises NoNullError where there is no null.
    """
    packet = wifi.encode(psdu, rate_mbps)
    knowledge = Knowledge(antennas_by_samples(overheard), primary_antennas, calibration, channel)
    return _chosen(precoder, PRECODERS, "precoder").design(knowledge).apply(packet)


def receiver_named(receiver: str | Receiver) -> Receiver:
    return _chosen(receiver, RECEIVERS, "receiver")


def _chosen(choice: str | T, known: Mapping[str, T], kind: str) -> T:
    if not isinstance(choice, str):
        return choice
    if choice not in known:
        raise ValueError(f"there is no {kind} named {choice!r}: choose from {', '.join(known)}")
    return known[choice]


def antennas_by_samples(samples: Complex) -> Complex:
    """Any array of samples as (antennas, samples) complex64, in the one layout that the kernels take."""
    # Another layout, or a read-only array, would have every kernel compiled once more.
    with np.errstate(over="ignore"):
        array = np.require(np.atleast_2d(samples), np.complex64, ["C", "A", "W", "E"])
    if array.ndim != 2 or (len(array) > _MOST_ANTENNAS and array.size):
        raise ValueError(
            f"samples must be (antennas, samples) with at most {_MOST_ANTENNAS} antennas, not {array.shape}"
        )
    return array if array.size else np.zeros((1, 0), np.complex64)
