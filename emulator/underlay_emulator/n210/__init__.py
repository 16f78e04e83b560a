"""Virtual USRP N210s with SBX boards. They speak the device's UDP protocol, so libuhd drives them."""

from importlib import import_module
from typing import Any

_EARLIER_NAMES = {"Fault": "Fault", "VirtualN210Error": "VirtualUsrpError", "VirtualN210s": "VirtualUsrps"}


def __getattr__(name: str) -> Any:
    """Earlier names of what `virtual_usrp` holds. They load late, since its server imports this package."""
    if name == "console":
        return import_module("underlay_emulator.virtual_usrp.console")
    if name in _EARLIER_NAMES:
        return getattr(import_module("underlay_emulator.virtual_usrp.server"), _EARLIER_NAMES[name])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
