"""An agent's own settings. The controller derives them from the testbed file."""

from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from underlay_proto.limits import MAX_ANTENNAS, MAX_BURST_S
from underlay_proto.settings import Count, Decibels, FormatVersion, Hertz, Name, Seconds, Settings
from underlay_proto.usrp_settings import UsrpSettings


class EmulatedRadioSettings(Settings):
    kind: Literal["emulated"] = "emulated"
    antennas: Count = Field(ge=1, le=MAX_ANTENNAS)
    """How many antennas the node has."""
    stands_for: UsrpSettings | None = None
    """The USRPs whose rules it keeps. A rehearsal sets this for a family that has no virtual device."""


class WifiSettings(Settings):
    """A commercial adapter, which can only be a primary. Its host sets its channel, rate and power."""

    kind: Literal["wifi"] = "wifi"
    interface: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,14}$")
    """Its name on the host, such as wlan0."""
    peer: IPv4Address | None = None
    """The other end's address. Without one, packets are broadcast, and so never acknowledged or retried."""
    udp_port: Count = Field(default=50100, ge=1024, le=65535)
    """The same at both ends."""
    packet_bytes: Count = Field(default=1000, ge=32, le=1472)
    """Of each packet's UDP payload."""
    load_mbps: float = Field(default=12, ge=0.01, le=200)
    """How much to offer. To see the adapter defer, offer more than it can carry."""
    margin_s: Seconds = Field(default=0.01, ge=0.001, le=0.1)
    """How far its steps may be from their planned times, since it has no clock but the host's."""

    @property
    def antennas(self) -> int:
        return 1


def _kind(radio: Any) -> str:
    return str(radio.get("kind", "usrp")).lower() if isinstance(radio, dict) else getattr(radio, "kind", "")


RadioSettings = Annotated[
    Annotated[EmulatedRadioSettings, Tag("emulated")]
    | Annotated[UsrpSettings, Tag("usrp")]
    | Annotated[WifiSettings, Tag("wifi")],
    Discriminator(
        _kind, custom_error_type="kind", custom_error_message="needs a kind: usrp, wifi or emulated"
    ),
]


def usrp_of(radio: RadioSettings) -> UsrpSettings | None:
    """The USRPs that a radio is, or that it stands for in a rehearsal."""
    if isinstance(radio, EmulatedRadioSettings):
        return radio.stands_for
    return radio if isinstance(radio, UsrpSettings) else None


def calibrates_internally(radio: RadioSettings) -> bool:
    """Whether one of a node's antennas can receive while another transmits."""
    usrp = usrp_of(radio)
    return usrp is None or usrp.family.independent_channels


def time_jumps_with_rate(radio: RadioSettings) -> bool:
    """Whether a node's clock must be aligned again after each change of its sample rate."""
    usrp = usrp_of(radio)
    return usrp is not None and usrp.family.time_jumps_with_rate


def occupied_hz(radio: RadioSettings, bandwidth_hz: float) -> tuple[float, float]:
    """The lowest and highest offset from the carrier at which the radio emits, its oscillator included."""
    lo_offset_hz = usrp.lo_offset_hz if (usrp := usrp_of(radio)) else 0
    return min(-bandwidth_hz / 2, lo_offset_hz), max(bandwidth_hz / 2, lo_offset_hz)


def min_gap_s(radio: RadioSettings) -> float:
    """The least time between two steps of one antenna."""
    return usrp.min_gap_s if (usrp := usrp_of(radio)) else 0


class TransmitLimits(Settings):
    """What a radio may transmit. The controller checks it, and each agent checks it again."""

    band_low_hz: Hertz = Field(gt=0)
    """The lower edge of the band that you may use."""
    band_high_hz: Hertz = Field(gt=0)
    """Its upper edge. A signal's whole width must lie between the two."""
    max_tx_gain_db: Decibels
    """The highest analogue transmit gain."""
    max_burst_s: Seconds = Field(default=MAX_BURST_S, gt=0, le=MAX_BURST_S)
    """The longest single transmission."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.band_low_hz >= self.band_high_hz:
            raise ValueError("band_low_hz must be below band_high_hz")
        return self

    def band_refusal(self, frequency_hz: float, offsets_hz: tuple[float, float]) -> str | None:
        """Each refusal says why something is not allowed, and is None where it is."""
        low_hz, high_hz = (frequency_hz + offset_hz for offset_hz in offsets_hz)
        if self.band_low_hz <= low_hz <= high_hz <= self.band_high_hz:
            return None
        return (
            f"the signal fills {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz, outside the allowed band of "
            f"{self.band_low_hz / 1e6:g} to {self.band_high_hz / 1e6:g} MHz"
        )

    def gain_refusal(self, gain_db: float) -> str | None:
        if gain_db <= self.max_tx_gain_db:
            return None
        return f"a transmit gain of {gain_db:g} dB is above the allowed {self.max_tx_gain_db:g} dB"

    def burst_refusal(self, burst_s: float) -> str | None:
        if burst_s <= self.max_burst_s:
            return None
        return f"a burst of {burst_s:g} s is longer than the allowed {self.max_burst_s:g} s"


class AgentSettings(Settings):
    version: FormatVersion = 1
    name: Name
    """The node's name in the testbed file."""
    listen: str = "127.0.0.1:50051"
    """Where to serve. Anything but loopback needs `credentials`."""
    credentials: Path | None = None
    """The folder with the agent's key, its certificate and the testbed's authority."""
    radio: RadioSettings
    air: str | None = None
    """The address of the emulated air, for an emulated radio."""
    limits: TransmitLimits | None = None
    plugins: tuple[Path, ...] = ()
    """The Python files that an experiment may name as `FILE.py:Class`. The agent runs no other."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.radio.kind == "emulated" and self.air is None:
            raise ValueError("an emulated radio needs `air`, the address of the emulated air")
        if self.radio.kind != "emulated" and self.limits is None:
            raise ValueError("a real radio needs `limits`: the band and the gain that it may use")
        return self
