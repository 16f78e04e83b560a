"""The legacy OFDM physical layer of IEEE 802.11 (formerly 802.11a)."""

from underlay_phy.wifi.rates import FCS_BYTES, RATES_MBPS, frame_samples
from underlay_phy.wifi.transmitter import Packet, encode, with_fcs

__all__ = ["FCS_BYTES", "RATES_MBPS", "Packet", "encode", "frame_samples", "with_fcs"]
