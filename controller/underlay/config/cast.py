"""Which node plays each role at one location, and what those nodes can do."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from underlay.config.cabling import cabling_faults
from underlay.config.testbed import Testbed, cast_at
from underlay.emulation import full_scale_dbm
from underlay_proto.agent_settings import (
    EmulatedRadioSettings,
    RadioSettings,
    TransmitLimits,
    WifiSettings,
    calibrates_internally,
    occupied_hz,
    usrp_of,
)
from underlay_proto.settings import DEFAULT_TX_GAIN_DB
from underlay_proto.waveforms import HIGHEST_LEVEL_DBFS

# With no gain table, powers are relative: 15 dBm becomes 12 dB under full scale.
_RELATIVE_FULL_SCALE_DBM = 27.0


@dataclass(frozen=True)
class Cast:
    """The nodes behind a procedure's roles. Each `…_fault` gives a cause with its remedy, or None."""

    antennas: Mapping[str, int]
    """How many antennas each role uses."""
    nodes: Mapping[str, str]
    """The name of the node that plays each role."""
    testbed: Testbed | None = None
    """The testbed file's settings. None where the run starts an emulated testbed of its own."""
    source: str = "the testbed"
    """What messages call the testbed."""

    @classmethod
    def at(
        cls, location: int, antennas: Mapping[str, int], testbed: Testbed | None, source: str = "the testbed"
    ) -> "Cast":
        """The cast that the testbed gives these roles at this location."""
        return cls(antennas, cast_at(location, antennas, testbed), testbed, source)

    def radio(self, role: str) -> RadioSettings:
        """The settings of the role's radio, as in the testbed file."""
        if self.testbed is None:
            return EmulatedRadioSettings(antennas=self.antennas[role])
        return self.testbed.nodes[self.nodes[role]].radio

    @property
    def adapters(self) -> dict[str, WifiSettings]:
        """The roles that commercial Wi-Fi plays."""
        return {role: radio for role in self.nodes if isinstance(radio := self.radio(role), WifiSettings)}

    @property
    def limits(self) -> TransmitLimits | None:
        """The band, gain and burst length that the testbed allows."""
        return self.testbed.limits if self.testbed else None

    @property
    def in_virtual_time(self) -> bool:
        """Whether the air is emulated, and waits for the nodes."""
        return self.testbed is None or bool(self.testbed.air and not self.testbed.air.slowdown)

    def calibrates_internally(self, role: str) -> bool:
        """Whether one of the role's antennas can receive while another sends, as `Round.calibrate` needs."""
        return calibrates_internally(self.radio(role))

    def power_is_relative(self, role: str) -> bool:
        """Whether the node has no gain table, so that its power in dBm has an unknown offset."""
        return self._known_full_scale_dbm(role) is None

    def full_scale_dbm(self, role: str) -> float:
        """The power at which samples of magnitude 1 leave."""
        known_dbm = self._known_full_scale_dbm(role)
        return _RELATIVE_FULL_SCALE_DBM if known_dbm is None else known_dbm

    def node_faults(self) -> Iterator[tuple[str, str]]:
        """Each role that has no node, or one with too few antennas, with the cause."""
        for role, name in self.nodes.items() if self.testbed else ():
            if self.testbed and name not in self.testbed.nodes:
                yield role, f"{self.source} has no node to play {role}; add one of that name"
            elif (has := self.radio(role).antennas) < self.antennas[role]:
                lack = (
                    f"{name} has only {has} in {self.source}, and {role} needs {self.antennas[role]} antennas"
                )
                yield role, f"{lack}; use fewer, or add radios there"
            elif list(self.nodes.values()).count(name) > 1:
                yield role, f"{self.source} gives {name} two roles at one location; give each its own node"

    def rate_fault(self, sample_rates_hz: Mapping[str, float]) -> str | None:
        """Why the roles cannot run at these rates, all at once."""
        rates_hz = {self.nodes[role]: rate_hz for role, rate_hz in sample_rates_hz.items()}
        antennas = {name: self.antennas[role] for role, name in self.nodes.items()}
        faults = cabling_faults(self.testbed, rates_hz, antennas) if self.testbed else []
        return f"{self.source}: {faults[0]}" if faults else None

    def band_fault(self, role: str, frequency_hz: float, bandwidth_hz: float) -> str | None:
        """Why the role may not send a signal of this width on this carrier."""
        why = self.limits and self.limits.band_refusal(
            frequency_hz, occupied_hz(self.radio(role), bandwidth_hz)
        )
        remedy = "move the carrier, or narrow the signal"
        return f"on {self.nodes[role]}, {why} (limits in {self.source}); {remedy}" if why else None

    def burst_fault(self, duration_s: float) -> str | None:
        """Why no node may send for this long."""
        why = self.limits and self.limits.burst_refusal(duration_s)
        return f"{why} (limits in {self.source}); shorten it" if why else None

    def power_fault(self, role: str, power_dbm: float) -> str | None:
        """Why the role cannot send at this power."""
        most_dbm = self.full_scale_dbm(role) + HIGHEST_LEVEL_DBFS
        if power_dbm <= most_dbm or role in self.adapters:
            return None
        return f"{self.nodes[role]} reaches {most_dbm:g} dBm at its gain; lower the power"

    def _known_full_scale_dbm(self, role: str) -> float | None:
        if self.testbed is None:
            return full_scale_dbm(DEFAULT_TX_GAIN_DB)
        node = self.testbed.nodes[self.nodes[role]]
        usrp = usrp_of(node.radio)
        # Any other rehearsed radio is as unknown as the real one would be.
        if node.full_scale_dbm is None and self.testbed.air and (not usrp or usrp.family.profile == "n210"):
            return full_scale_dbm(node.tx_gain_db)
        return node.full_scale_dbm
