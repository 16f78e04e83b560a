"""The hosts of a testbed, and where they get their software and their time."""

import ipaddress
import re
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from underlay_proto.settings import Count, Settings, or_bare_address

_LABEL = r"[A-Za-z0-9_][A-Za-z0-9_-]{0,62}"


def _matching(pattern: str, expected: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text.strip(), re.ASCII):
            raise ValueError(f"must be {expected}")
        return text.strip()

    return AfterValidator(check)


def _address(text: str) -> str:
    text = text.strip().lower()
    if re.fullmatch(r"[\d.]+|\[?[\da-f.]*:[\da-f:.]*\]?", text):
        try:
            return str(ipaddress.ip_address(text.strip("[]")))
        except ValueError:
            pass
    elif re.fullmatch(rf"(?:{_LABEL}\.)*{_LABEL}\.?", text):
        return text
    raise ValueError("must be a host name or an IP address, with no user or port")


def _address_or_host(text: str) -> str:
    """A host of the testbed may have a bare number for its name."""
    return text if re.fullmatch("[0-9]+", text) else _address(text)


def _address_and_prefix(text: str) -> str:
    try:
        address = ipaddress.IPv4Interface(text.strip())
    except ValueError:
        address = None
    if address is None or not 8 <= address.network.prefixlen <= 30:
        raise ValueError("must be the host's own IPv4 address with its prefix, such as 192.168.10.1/24")
    if address.ip in (address.network.network_address, address.network.broadcast_address):
        raise ValueError(
            f"must be one address in the network, such as {address.network[1]}/{address.network.prefixlen}"
        )
    return str(address)


def as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


Address = Annotated[str, Field(max_length=253), AfterValidator(_address)]
TimeServer = Annotated[str, Field(max_length=253), AfterValidator(_address_or_host)]
User = Annotated[str, _matching(r"\w[\w.@-]{0,63}", "a user name: letters, digits and . _ @ -")]
InterfaceName = Annotated[
    str, _matching(r"\w[\w.-]{0,14}", "the name of a network interface, such as enp3s0")
]
AptSource = Annotated[
    str,
    _matching(r"deb [ -~]{1,1000}", "one line of sources.list, such as: deb [trusted=yes] file:/srv/apt ./"),
]


class RadioInterface(Settings):
    """A network interface that leads to radios alone."""

    address: Annotated[str, AfterValidator(_address_and_prefix)]
    """The host's own address in the radios' subnet, such as 192.168.10.1/24."""
    mtu: Count = Field(default=1500, ge=1280, le=9216)
    """1500 for an N210; 9000 for 10 Gbit/s Ethernet."""


_Interface = Annotated[RadioInterface, or_bare_address(RadioInterface)]


class Host(Settings):
    address: Address
    """The name or IP address at which the controller reaches the host."""
    user: User | None = None
    """The SSH user, who may use sudo. By default, what your SSH configuration says."""
    ssh_port: Count | None = Field(default=None, ge=1, le=65535)
    """By default, what your SSH configuration says."""
    ssh_key: Path | None = None
    """A private key for SSH, where neither your SSH agent nor your configuration offers one."""
    uhd: Literal["distribution", "own"] = "distribution"
    """`own` leaves the host's UHD alone, and installs none. RFNoC devices need a UHD that matches them."""
    radio_interfaces: dict[InterfaceName, _Interface] = Field(default_factory=dict, max_length=32)
    """The interfaces to set up for radios, such as `enp3s0: 192.168.10.1/24`."""

    @model_validator(mode="after")
    def _separate_subnets(self) -> Self:
        subnets = {
            name: ipaddress.ip_interface(link.address).network for name, link in self.radio_interfaces.items()
        }
        for first, second in combinations(subnets, 2):
            if subnets[first].overlaps(subnets[second]):
                raise ValueError(f"radio_interfaces: {first} and {second} share a subnet; give each its own")
        return self


class Provisioning(Settings):
    """Where hosts get their software and their time."""

    wheels: Path | None = None
    """A folder on the controller, for hosts with no route out. The controller downloads into it the wheels
    that it lacks, and carries them over. Without it, each host downloads its own."""
    apt_source: AptSource | None = None
    """One line of sources.list, which provisioning uses instead of the hosts' own sources."""
    uhd_images: Path | None = None
    """A folder on the controller with the B2xx's firmware and FPGA images, for the hosts' version of UHD.
    Without it, each host with a B2xx downloads its own."""
    time_servers: Annotated[tuple[TimeServer, ...], BeforeValidator(as_list)] = Field(
        default=(), max_length=16
    )
    """NTP servers to prefer to the distribution's. A name from `hosts` makes that host serve the others."""
    ssh_config: Path | None = None
    """An SSH configuration to read instead of yours and the system's."""
