"""What can be made to go wrong with a virtual USRP."""

from enum import StrEnum


class Fault(StrEnum):
    LOST_PACKET = "lost-packet"
    LOST_16_PACKETS = "lost-16-packets"
    LOST_TX_PACKET = "lost-tx-packet"
    LATE_CAPTURE = "late-capture"
    LATE_BURST = "late-burst"
    OVERFLOW = "overflow"
    UNDERFLOW = "underflow"
    MUTE = "mute"
    NO_PPS = "no-pps"
    NO_REFERENCE = "no-reference"
    NO_LO_LOCK = "no-lo-lock"
    LINK_DOWN = "link-down"
    WRONG_VERSION = "wrong-version"
    """An RFNoC device runs software that no UHD accepts. An N210 ignores this."""


LASTING = {Fault.NO_PPS, Fault.NO_REFERENCE, Fault.NO_LO_LOCK, Fault.LINK_DOWN, Fault.WRONG_VERSION}
"""These hold until they are cleared. `mute` holds until the device is opened again; the rest strike once."""


class Faults(list[Fault]):
    """One device's faults. Each entry strikes once, so a fault may stand in it several times."""

    def strikes(self, fault: Fault) -> bool:
        try:
            self.remove(fault)
        except ValueError:
            return False
        return True
