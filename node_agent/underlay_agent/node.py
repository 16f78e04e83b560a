"""A node's radio, and what the node remembers from one round to the next."""

import logging
import threading
from dataclasses import dataclass, field
from functools import cache, cached_property

from underlay_agent.plugin_output import PluginOutput
from underlay_agent.radios.base import Radio, Samples, Tuning
from underlay_agent.radios.wifi import WifiAdapter
from underlay_agent.refusals import RefusalError, require
from underlay_phy import plugin_files
from underlay_phy.precoders import Beam
from underlay_phy.warmup import warm_up
from underlay_proto.agent_settings import AgentSettings, occupied_hz
from underlay_proto.clock import NS_PER_S
from underlay_proto.limits import MAX_BURST_S, MAX_SAMPLE_RATE_HZ

# Kernels compile at their first use, which must not fall in the timed path.
_warm_up_once = cache(warm_up)
_warming = threading.Lock()
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Calibration:
    ratio: Samples
    """(bins, antennas)"""
    made_ns: int
    carrier: Samples | None = None
    """(antennas,): each transmit chain's carrier leak, on a full scale of 1."""
    variance: float = 0.0
    """Of the ratio's relative error, where a primary's signal disturbed the measurement."""


@dataclass(frozen=True)
class HeldBeam:
    beam: Beam
    depth_db: float
    """Against what was overheard when it was made."""


@dataclass
class Setup:
    """One tuning of the radio, and what was learnt under it."""

    tuning: Tuning
    antennas: int
    settings: AgentSettings
    plugin_output: PluginOutput = field(default_factory=PluginOutput)
    calibration: Calibration | None = None
    beam: HeldBeam | None = None

    def check_transmission(self, bandwidth_hz: float, duration_ns: int) -> None:
        burst_s = duration_ns / NS_PER_S
        require(burst_s <= MAX_BURST_S, f"a burst may last at most {MAX_BURST_S:g} s")
        limits, tuning = self.settings.limits, self.tuning
        offsets_hz = occupied_hz(self.settings.radio, bandwidth_hz)
        if limits and (
            why := limits.band_refusal(tuning.frequency_hz, offsets_hz)
            or (self.settings.radio.kind != "wifi" and limits.gain_refusal(tuning.tx_gain_db))
            or limits.burst_refusal(burst_s)
        ):
            raise RefusalError(why)


def _open_radio(settings: AgentSettings) -> Radio:
    if settings.radio.kind == "usrp":
        from underlay_agent.radios.usrp import UsrpRadio

        return UsrpRadio(settings.radio)
    if settings.radio.kind == "wifi":
        return WifiAdapter(settings.radio)
    from underlay_agent.radios.emulated import EmulatedRadio

    return EmulatedRadio(str(settings.air), settings.name)


class Node:
    """Opens the radio at its first use, so that an agent with a faulty radio can still say so."""

    def __init__(self, settings: AgentSettings) -> None:
        self.settings = settings
        self._opening = threading.Lock()
        self._tuning = threading.Lock()
        self._radio: Radio | None = None
        self._setup: Setup | None = None
        self.plugin_output = PluginOutput()
        self.plugin_hashes(reread=True)

    def plugin_hashes(self, reread: bool) -> dict[str, str]:
        """The SHA-256 of each plug-in file that the node may run, by its base name."""
        for path in self.settings.plugins if reread else ():
            try:
                plugin_files.provide([plugin_files.PluginFile.read(path)])
            except OSError as error:
                log.warning("cannot read the plug-in %s: %s", path, error.strerror)
        return {name: file.sha256 for name, file in plugin_files.provided().items()}

    @property
    def radio(self) -> Radio:
        with self._opening:
            if self._radio is None:
                self._radio = _open_radio(self.settings)
            return self._radio

    @cached_property
    def virtual_time(self) -> bool:
        return self.settings.radio.kind == "emulated" and self.radio.describe().virtual_time

    @property
    def setup(self) -> Setup:
        if (setup := self._setup) is None:
            raise RefusalError("the radio is not configured")
        return setup

    def configure(self, tuning: Tuning, antennas: int) -> None:
        available = self.settings.radio.antennas
        require(1 <= antennas <= available, f"asked for {antennas} antennas, but the node has {available}")
        require(0 < tuning.frequency_hz < 1e12, "frequency_hz must be positive")
        require(1e3 <= tuning.sample_rate_hz <= MAX_SAMPLE_RATE_HZ, "sample_rate_hz is out of range")
        require(all(abs(db) < 200 for db in (tuning.tx_gain_db, tuning.rx_gain_db)), "a gain is out of range")
        setup = Setup(tuning, antennas, self.settings, self.plugin_output)
        # A radio's oscillator leaks even with no signal, so the tuning itself must be allowed.
        setup.check_transmission(bandwidth_hz=0, duration_ns=0)
        if self.settings.radio.kind != "wifi":
            with _warming:
                _warm_up_once()
        with self._tuning:
            self._setup = None
            self.radio.configure(tuning)
            self._setup = setup

    def forget(self) -> None:
        self._setup, self.plugin_output = None, PluginOutput()

    def close(self) -> None:
        with self._opening:
            if self._radio:
                self._radio.close()
