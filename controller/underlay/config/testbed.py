"""The testbed file: which hosts and radios exist."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from underlay.config.hosts import Host, Provisioning, as_list
from underlay_proto.agent_settings import (
    AgentSettings,
    EmulatedRadioSettings,
    RadioSettings,
    TransmitLimits,
    usrp_of,
)
from underlay_proto.settings import (
    DEFAULT_RX_GAIN_DB,
    DEFAULT_TX_GAIN_DB,
    Count,
    Decibels,
    FormatVersion,
    Name,
    Seconds,
    Settings,
)
from underlay_proto.usrp_settings import UsrpSettings, fill_unset

MAX_NODES = 1024
MAX_PLUGINS = 64
VIRTUAL_CHANNELS, VIRTUAL_PORT = 2, "TX/RX"
"""A virtual device has at most these channels, and this connector whatever its model."""
LOOPBACK = "127.0.0.1"


class Node(Settings):
    host: Name | None = None
    """The entry in `hosts` that runs this node's agent. Without one, it is this machine."""
    port: Count = Field(default=50051, ge=1, le=65535)
    """The agent's port."""
    radio: RadioSettings
    tx_gain_db: Decibels = DEFAULT_TX_GAIN_DB
    """Analogue transmit gain. It stays fixed, since a change voids the calibration. The default is an N210's:
    each family has its own, which is lowered to fit `gain_table` and `limits`."""
    rx_gain_db: Decibels = DEFAULT_RX_GAIN_DB
    """Analogue receive gain. The default is an N210's: each family has its own."""
    gain_table: dict[Decibels, Decibels] | None = Field(default=None, min_length=1)
    """For each transmit gain, the power in dBm that a full-scale tone would have without compression."""

    @model_validator(mode="after")
    def _family_gains(self) -> Self:
        if usrp := usrp_of(self.radio):
            tx_gain_db = usrp.family.tx_gains.default_db
            if self.gain_table:
                tx_gain_db = min(tx_gain_db, max(self.gain_table))
            fill_unset(self, tx_gain_db=float(tx_gain_db), rx_gain_db=float(usrp.family.rx_gains.default_db))
        return self

    @model_validator(mode="after")
    def _table_covers_gain(self) -> Self:
        if self.gain_table and not min(self.gain_table) <= self.tx_gain_db <= max(self.gain_table):
            raise ValueError(f"gain_table does not reach tx_gain_db ({self.tx_gain_db:g}); add a row for it")
        return self

    def within(self, limits: TransmitLimits) -> "Node":
        """This node, with its transmit gain lowered to the limit if that gain is only a USRP's default."""
        usrp = usrp_of(self.radio)
        if not usrp or "tx_gain_db" in self.model_fields_set or not limits.gain_refusal(self.tx_gain_db):
            return self
        step_db = usrp.family.tx_gains.step_db
        lowest_db = min(self.gain_table) if self.gain_table else 0.0
        allowed_db = float(math.floor(limits.max_tx_gain_db / step_db) * step_db)
        return self.model_copy(update={"tx_gain_db": max(allowed_db, lowest_db)})

    @property
    def full_scale_dbm(self) -> float | None:
        if not self.gain_table:
            return None
        gains_db, powers_dbm = zip(*sorted(self.gain_table.items()), strict=True)
        return float(np.interp(self.tx_gain_db, gains_db, powers_dbm))


class Air(Settings):
    """The emulated air that `underlay emulate` serves."""

    address: str = f"{LOOPBACK}:50050"
    """Where it listens."""
    slowdown: float | None = Field(default=None, ge=1, le=10_000)
    """Tie its time to the wall clock, this many times slower. Without it, time is virtual."""


class Location(Settings):
    """How to put the radios at one location."""

    nodes: dict[Name, Name] = Field(default_factory=dict)
    """The node that plays each role, such as `su1: shelf-3`. Other roles go to the node of their name."""
    prompt: str | None = None
    """Shown to the operator, who moves the radios and presses Enter."""
    command: tuple[str, ...] | None = Field(default=None, min_length=1)
    """A program and its arguments, run without a shell, that moves the radios."""


class Testbed(Settings):
    version: FormatVersion = 1
    """The version of this file's format."""
    name: Name = "testbed"
    """Names its certificates, and the folder that holds them."""
    hosts: dict[Name, Host] = Field(default_factory=dict, max_length=MAX_NODES)
    nodes: dict[Name, Node] = Field(min_length=1, max_length=MAX_NODES)
    limits: TransmitLimits | None = None
    timing: Literal["pps", "host"] = "pps"
    """What aligns the nodes' clocks: a PPS that all share, or the hosts' clocks."""
    lead_s: Seconds = Field(default=0.1, gt=0, le=10)
    """How long before a round starts the controller says go."""
    locations: dict[Count, Location] = Field(default_factory=dict, max_length=10_000)
    """By number; or the name of a CSV file."""
    air: Air | None = None
    credentials: Path | None = None
    """The folder of the testbed's keys and certificates. By default it lies beside this file."""
    provisioning: Provisioning = Provisioning()
    plugins: Annotated[tuple[Path, ...], BeforeValidator(as_list)] = Field(default=(), max_length=MAX_PLUGINS)
    """Python files that the agents may run, for an experiment that names one as `FILE.py:Class`."""

    @field_validator("plugins")
    @classmethod
    def _distinct_python_files(cls, paths: tuple[Path, ...]) -> tuple[Path, ...]:
        if fault := plugin_names_fault(paths):
            raise ValueError(fault)
        return paths

    @model_validator(mode="after")
    def _default_gains_within_limits(self) -> Self:
        if self.limits:
            self.nodes.update({name: node.within(self.limits) for name, node in self.nodes.items()})
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        served: dict[str, str] = {}
        for name, node in self.nodes.items():
            if node.host is not None and node.host not in self.hosts:
                raise ValueError(f"nodes.{name}.host: no host is named {node.host}; add it under hosts")
            other = served.setdefault(self.address(name), name)
            if other != name:
                raise ValueError(f"nodes.{name}.port: {other} uses {self.address(name)} too; choose another")
            if node.radio.kind == "emulated" and self.air is None:
                raise ValueError(f"nodes.{name}.radio is emulated, so add air.address")
            if node.radio.kind != "emulated" and self.limits is None:
                raise ValueError("real radios need limits: add band_low_hz, band_high_hz and max_tx_gain_db")
            if (
                self.limits
                and node.radio.kind != "wifi"
                and (why := self.limits.gain_refusal(node.tx_gain_db))
            ):
                raise ValueError(f"nodes.{name}.tx_gain_db: {why}; lower it")
        for number, location in self.locations.items():
            for role, name in location.nodes.items():
                if name not in self.nodes:
                    raise ValueError(f"locations.{number}.nodes.{role}: no node is named {name}")
        return self

    def address(self, name: str) -> str:
        node = self.nodes[name]
        host = self.hosts[node.host].address if node.host else LOOPBACK
        return f"[{host}]:{node.port}" if ":" in host else f"{host}:{node.port}"

    @property
    def opening_s(self) -> float:
        """How long an agent may take to say what its radio is, since it must first open it."""
        usrps = (usrp_of(node.radio) for node in self.nodes.values())
        return 30.0 + max((usrp.family.open_s for usrp in usrps if usrp), default=0)

    @property
    def slowdown(self) -> float:
        """How much slower than the wall clock its radios' time runs."""
        return (self.air and self.air.slowdown) or 1.0

    def agent_settings(self, name: str) -> AgentSettings:
        """For an agent on loopback; provisioning adds the public address and the credentials."""
        node = self.nodes[name]
        return AgentSettings(
            name=name,
            listen=f"{LOOPBACK}:{node.port}",
            radio=_on_emulated_air(node.radio) if self.air else node.radio,
            air=self.air.address if self.air else None,
            limits=self.limits,
            plugins=self.plugins,
        )


def _on_emulated_air(radio: RadioSettings) -> RadioSettings:
    """What an agent opens for a node's USRPs: virtual devices where they fit, or else an emulated radio."""
    if not isinstance(radio, UsrpSettings):
        return radio
    family = radio.family
    if family.virtual_device is None or any(each.channels > VIRTUAL_CHANNELS for each in radio.devices):
        return EmulatedRadioSettings(antennas=radio.antennas, stands_for=radio)
    return radio.model_copy(update={"port": VIRTUAL_PORT}) if radio.port == family.port else radio


def missing_plugin_fault(testbed: Testbed) -> str | None:
    """Only commands that hand the files to agents need them to exist."""
    return next((f"plugins: {path} is not a file" for path in testbed.plugins if not path.is_file()), None)


def plugin_names_fault(paths: Iterable[Path]) -> str | None:
    """Agents know a plug-in file by its base name, so no two may share one."""
    seen: dict[str, Path] = {}
    for path in paths:
        if path.suffix != ".py":
            return f"{path} is no Python file; name the file alone, such as jammer.py"
        if path.name in seen:
            return f"{seen[path.name]} and {path} have the same name; list it once, or rename one"
        seen[path.name] = path
    return None


def cast_at(location: int, roles: Iterable[str], testbed: Testbed | None) -> dict[str, str]:
    """The node that plays each role."""
    named = testbed.locations[location].nodes if testbed and location in testbed.locations else {}
    return {role: named.get(role, role) for role in roles}
