"""Calibration under a primary that never pauses: when to probe, and the bursts and captures that it takes."""

import math
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from underlay_agent.node import Calibration
from underlay_agent.radios.base import Samples
from underlay_agent.secondary.power import PowerControl
from underlay_agent.step_radio import PendingBurst, PendingCapture, StepRadio
from underlay_agent.steps.general import ReactiveStep
from underlay_agent.steps.turns import Counts
from underlay_phy.probe_calibration import AIMED_VARIANCE, PERIOD, SETTLING_SAMPLES, SelfCalibration, probe

_SHORTEST_PROBE = SETTLING_SAMPLES + 16 * PERIOD
_LEAST_SHARE, _MOST_SHARE = 1 / 8, 3 / 4


class _Slot(NamedTuple):
    heard: PendingCapture
    sent: PendingBurst


class Prober:
    """Spends the start of a sending turn on calibration, whenever that is worth its air time."""

    def __init__(
        self, step: ReactiveStep, power: PowerControl, interval_s: float, most_dbm: float, counts: Counts
    ) -> None:
        """The node starts with no calibration. No probe is stronger than `most_dbm`."""
        self.power, self._counts = power, counts
        self._setup, self._interval_s, self._most_dbm = step.setup, interval_s, most_dbm
        self._full_scale_dbm = step.full_scale_dbm
        self._evidence = SelfCalibration(step.setup.antennas, interval_s)
        self._slots: list[_Slot] = []
        self._probed_s = self._amplitude = 0.0
        self._made_ns, self._setup.calibration = 0, None

    def probe(
        self, radio: StepRadio, at_s: float, end_s: float, gap_s: float, has_power_to_spare: bool
    ) -> float:
        """Queue the probes that are due in a turn, `gap_s` apart. Gives the time when the radio is free."""
        if not (share := self._wanted_share(at_s, has_power_to_spare)):
            return at_s
        level_dbfs, allowed_share = self.power.probe_level(
            self._evidence.ratio is not None, self._most_dbm - self._full_scale_dbm
        )
        power_dbm = min(level_dbfs + self._full_scale_dbm, self._most_dbm)
        slot_s = min(share, allowed_share) * (end_s - at_s) / radio.antennas - gap_s
        count = max(int(slot_s * radio.sample_rate_hz) // PERIOD * PERIOD, _SHORTEST_PROBE)
        probe_s = count / radio.sample_rate_hz
        self._amplitude, self._probed_s = 10 ** (level_dbfs / 20), at_s
        self._counts["calibrations"] += 1
        for antenna, carrier in enumerate(self._evidence.carrier):
            heard = radio.capture(at_s, probe_s, [0] if antenna else range(1, radio.antennas))
            samples = probe(count)[None] - carrier / np.float32(self._amplitude)
            self._slots.append(_Slot(heard, radio.transmit(samples, at_s, power_dbm, [antenna])))
            at_s += probe_s + gap_s
            self._counts["calibration_s"] += probe_s + gap_s
        return at_s

    def collect(self, receiver_dc: Samples, now_ns: int, elapsed_s: float) -> None:
        """Age the node's calibration, and add the last probes. `receiver_dc` is (antennas, 1)."""
        evidence, slots, self._slots = self._evidence, self._slots, []
        evidence.age(elapsed_s)
        # Each is waited for even if another failed, since a fault that nobody asks about voids the round.
        with ExitStack() as waits:
            for slot in slots:
                waits.callback(slot.sent.wait)
        if len(slots) == self._setup.antennas:
            outward, *inward = (slot.heard.samples for slot in slots)
            heard = outward - receiver_dc[1:], [row[0] - receiver_dc[0] for row in inward]
            if evidence.update(*heard, self._amplitude):
                self._made_ns = now_ns
        if evidence.ratio is not None:
            carrier = evidence.carrier.copy()
            self._setup.calibration = Calibration(evidence.ratio, self._made_ns, carrier, evidence.variance)

    def _wanted_share(self, at_s: float, has_power_to_spare: bool) -> float:
        """How much of the sending turn that starts then to spend on probes.

        Power control lowers the power by what the calibration's error would leak. While that costs no rate,
        one short probe in each interval is enough to notice a drift.
        """
        variance = self._evidence.variance
        if math.isinf(variance):
            return 1
        if has_power_to_spare:
            return _LEAST_SHARE if at_s >= self._probed_s + self._interval_s else 0
        # A poor calibration costs power in every burst, so the worse it is, the sooner it is mended.
        excess = variance / AIMED_VARIANCE - 1
        return min(max(excess, 1) * _LEAST_SHARE, _MOST_SHARE) if excess > 0 else 0
