"""The settings of a node whose radios are USRPs."""

from ipaddress import IPv4Address
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from underlay_proto.families import MODELS, Family, Model, UhdDriver, family_of
from underlay_proto.limits import MAX_ANTENNAS
from underlay_proto.sample_rates import RatePlan, highest_clock_hz, plan_rate
from underlay_proto.settings import Count, Hertz, Name, Seconds, Settings, or_bare_address

VIRTUAL_DEVICE_NAME = "underlay-virtual"
"""The name in a virtual device's EEPROM, by which results are marked as emulated."""
TURNAROUND_S = 10e-6


def fill_unset(settings: Settings, **defaults: object) -> None:
    """For a validator: set defaults that depend on other keys. They still count as not given."""
    vars(settings).update({key: defaults[key] for key in defaults.keys() - settings.model_fields_set})


def _one_device(text: str) -> str:
    try:
        address = IPv4Address(text)
    except ValueError:
        raise ValueError("must be an IPv4 address, such as 192.168.10.2") from None
    if address.is_multicast or address.is_reserved or address.is_unspecified:
        raise ValueError("must be the address of one device, such as 192.168.10.2")
    return str(address)


DeviceAddress = Annotated[
    str, StringConstraints(strip_whitespace=True, max_length=15), AfterValidator(_one_device)
]


class UsrpDevice(Settings):
    """One motherboard. A bare address stands for `{address: ...}`."""

    address: DeviceAddress | None = None
    """The IP address of a networked device."""
    serial: str | None = Field(default=None, pattern=r"^[0-9A-Za-z]{1,16}$")
    """The serial number of a USB device."""
    channels: Count = Field(default=1, ge=1, le=4)
    """How many of its channels have an antenna, from the first."""
    link: Name | None = None
    """Names the host's Ethernet port that reaches it. By default, each /24 subnet is one port."""

    @model_validator(mode="after")
    def _identified(self) -> Self:
        if (self.address is None) == (self.serial is None):
            raise ValueError("give either an address or a serial")
        return self

    @property
    def name(self) -> str:
        return self.address or str(self.serial)


def _model_name(given: object) -> object:
    return given.strip().lower() if isinstance(given, str) else given


_Device = Annotated[UsrpDevice, or_bare_address(UsrpDevice)]


class UsrpSettings(Settings):
    kind: Literal["usrp"] = "usrp"
    """Radios driven through UHD."""
    model: Annotated[Model | None, BeforeValidator(_model_name)] = None
    """The device's model, such as `b210`. By default the N210, B210, X310, N310, X410 or E320 of `driver`."""
    driver: UhdDriver = "usrp2"
    """UHD's name for the device's type. It follows from `model`."""
    devices: tuple[_Device, ...] = Field(min_length=1, max_length=MAX_ANTENNAS)
    """The devices, in antenna order."""
    clock_source: Literal["external", "gpsdo", "internal"] = "external"
    """Where the 10 MHz reference comes from."""
    time_source: Literal["external", "gpsdo", "internal"] = "external"
    """Where the PPS comes from. `internal` means that there is none."""
    pps_edge: Literal["rising", "falling"] = "rising"
    """The edge of an external PPS that counts."""
    mimo_cable: bool = False
    """The second device takes its reference and its time from the first, over a MIMO cable."""
    port: str = Field(default="TX/RX", pattern=r"^[A-Za-z0-9/]{1,8}$")
    """The connector that both transmits and receives, as reciprocity demands. `TX/RX0` on an X410."""
    master_clock_hz: Hertz | None = Field(default=None, ge=1e6, le=1e9)
    """Keep to this master clock. By default the agent chooses one that reaches each sample rate."""
    lo_offset_hz: Hertz = Field(default=0, ge=-80e6, le=80e6)
    """Tune the LO this far from the carrier, which takes its leakage and the DC offset out of the signal."""
    timed_tuning: bool = True
    """Tune all devices at one instant, so that boards such as the SBX keep their phase offsets. It is on for
    N210s, off unless given for X310s, and has no effect on other families."""
    pad_s: Seconds = Field(default=20e-6, ge=0, le=1e-3)
    """Zeros sent around each burst, and samples dropped before each capture, while the switches settle."""
    link_gbps: float = Field(default=1, ge=0.1, le=400)
    """The speed of each of the host's Ethernet ports to these devices."""
    python: str | None = Field(default=None, pattern=r"^/[^\x00-\x1f]{1,1024}$")
    """The full path of a Python on the host that can import `uhd`. By default the agent looks for one."""

    @model_validator(mode="after")
    def _family_defaults(self) -> Self:
        if self.model and "driver" in self.model_fields_set and MODELS[self.model].driver != self.driver:
            raise ValueError(f"driver: UHD drives the {self.model} as {MODELS[self.model].driver}; remove it")
        family = self.family
        fill_unset(self, driver=family.driver, port=family.port, timed_tuning=family.driver == "usrp2")
        return self

    @model_validator(mode="after")
    def _possible(self) -> Self:
        names, family = [device.name for device in self.devices], self.family
        if len(set(names)) < len(names):
            raise ValueError(f"devices: {max(names, key=names.count)} is listed twice")
        if self.antennas > MAX_ANTENNAS:
            raise ValueError(f"devices: a node has at most {MAX_ANTENNAS} antennas")
        if family.bus == "ethernet" and any(device.address is None for device in self.devices):
            raise ValueError("devices: give each an address; a search by serial would broadcast")
        if family.bus == "usb" and (len(names) > 1 or self.devices[0].serial is None):
            raise ValueError(
                f"devices: a {family.label} node is one device, named by its serial; UHD cannot join several"
            )
        if family.channels == 1 and self.antennas > len(names):
            raise ValueError(f"devices: the {family.label} has one channel; list a device for each antenna")
        if self.master_clock_hz:
            self._require_clock(self.master_clock_hz)
        return self

    def _require_clock(self, clock_hz: float) -> None:
        family = self.family
        if family.highest_clock_hz:
            if clock_hz > (highest_hz := highest_clock_hz(family, self.antennas)):
                raise ValueError(f"master_clock_hz: this device's is at most {highest_hz / 1e6:g} MHz")
        elif clock_hz not in family.master_clocks_hz:
            choices = ", ".join(f"{each / 1e6:g}" for each in family.master_clocks_hz)
            raise ValueError(f"master_clock_hz: the {family.label} offers {choices} MHz")

    @property
    def family(self) -> Family:
        return family_of(self.driver, self.model)

    def rate_plan(self, rate_hz: float) -> RatePlan:
        """How these devices reach a sample rate. Raises ValueError where they cannot."""
        channels = max(device.channels for device in self.devices)
        return plan_rate(self.family, rate_hz, channels, self.master_clock_hz)

    @property
    def antennas(self) -> int:
        return sum(device.channels for device in self.devices)

    @property
    def min_gap_s(self) -> float:
        """The least time from the end of one antenna's burst or capture to the start of its next."""
        return 2 * self.pad_s + TURNAROUND_S
