"""Receivers: from the antennas' samples to frames."""

from underlay_phy.receivers.base import Frame, Receiver
from underlay_phy.receivers.per_tone import PaperReceiver, PerToneReceiver, ZeroForcingReceiver, bic_filter
from underlay_phy.receivers.wideband import WidebandReceiver
from underlay_phy.registry import Registry

RECEIVERS: Registry[Receiver] = Registry(
    "underlay.receivers",
    ("receive",),
    {
        "wideband": WidebandReceiver(),
        "paper": PaperReceiver(),
        "zf": ZeroForcingReceiver(),
    },
)

__all__ = ["RECEIVERS", "Frame", "PerToneReceiver", "Receiver", "WidebandReceiver", "bic_filter"]
