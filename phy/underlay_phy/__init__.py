"""Signal processing: arrays in, arrays out, no I/O."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from underlay_phy.link import beamform, decode, encode
    from underlay_phy.precoders import NoNullError
    from underlay_phy.receivers import Frame
    from underlay_phy.spectrum import power_spectrum
    from underlay_phy.stream import StreamReceiver
    from underlay_phy.wifi import frame_samples

__all__ = [
    "Frame",
    "NoNullError",
    "StreamReceiver",
    "beamform",
    "decode",
    "encode",
    "frame_samples",
    "power_spectrum",
]
_HOMES = {
    "Frame": "receivers",
    "NoNullError": "precoders",
    "StreamReceiver": "stream",
    "beamform": "link",
    "decode": "link",
    "encode": "link",
    "frame_samples": "wifi",
    "power_spectrum": "spectrum",
}


def __getattr__(name: str) -> object:
    # Loading Numba takes a second, which the package's light modules should not cost.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
