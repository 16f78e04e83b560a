"""The primary networks that a secondary must not harm."""

from underlay_phy.primaries.base import Primary, Reception
from underlay_phy.primaries.cdma import Cdma
from underlay_phy.primaries.lte import Lte
from underlay_phy.primaries.wifi import Wifi
from underlay_phy.registry import Registry

PRIMARIES: Registry[Primary] = Registry(
    "underlay.primaries",
    ("sample_rate_hz", "bandwidth_hz", "max_antennas", "transmit", "receive"),
    {"lte": Lte(), "cdma": Cdma(), "wifi": Wifi()},
)

__all__ = ["PRIMARIES", "Primary", "Reception"]
