"""All that a plug-in needs, in one place. The built-in precoders, receivers and primaries use the same."""

from underlay_phy.figures import add_figures
from underlay_phy.precoders import Beam, FilterBeam, Knowledge, NoNullError, Precoder, ToneBeam
from underlay_phy.primaries import Primary, Reception
from underlay_phy.receivers import Frame, PerToneReceiver, Receiver
from underlay_phy.wifi import Packet

__all__ = [
    "Beam",
    "FilterBeam",
    "Frame",
    "Knowledge",
    "NoNullError",
    "Packet",
    "PerToneReceiver",
    "Precoder",
    "Primary",
    "Receiver",
    "Reception",
    "ToneBeam",
    "add_figures",
]
