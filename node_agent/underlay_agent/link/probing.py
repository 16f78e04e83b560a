"""When a station calibrates, and the bursts and captures that it takes."""

import math
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from underlay_agent.link.self_calibration import (
    AIMED_VARIANCE,
    PERIOD,
    SETTLING_SAMPLES,
    SelfCalibration,
    probe,
)
from underlay_agent.plugins import PendingBurst, PendingCapture, StepRadio
from underlay_agent.radios.base import Samples

_SHORTEST_PROBE = SETTLING_SAMPLES + 16 * PERIOD
_LEAST_SHARE, _MOST_SHARE = 1 / 8, 3 / 4


class _Slot(NamedTuple):
    heard: PendingCapture
    sent: PendingBurst


class Prober:
    """Spends the start of a sending turn on calibration, whenever that is worth its air time."""

    def __init__(self, radio: StepRadio, full_scale_dbm: float, gap_s: float, interval_s: float) -> None:
        self.calibration = SelfCalibration(radio.antennas, interval_s)
        self.probes = 0
        self.air_s = 0.0
        self._radio, self._full_scale_dbm, self._gap_s = radio, full_scale_dbm, gap_s
        self._slots: list[_Slot] = []
        self._interval_s, self._probed_s, self._amplitude = interval_s, 0.0, 0.0

    def wanted_share(self, at_s: float, has_power_to_spare: bool) -> float:
        """How much of the sending turn that starts then to spend on probes.

        Power control lowers the power by what the calibration's error would leak. While that costs no rate,
        one short probe in each interval is enough to notice a drift.
        """
        variance = self.calibration.variance
        if math.isinf(variance):
            return 1
        if has_power_to_spare:
            return _LEAST_SHARE if at_s >= self._probed_s + self._interval_s else 0
        # A poor calibration costs power in every burst, so the worse it is, the sooner it is mended.
        excess = variance / AIMED_VARIANCE - 1
        return min(max(excess, 1) * _LEAST_SHARE, _MOST_SHARE) if excess > 0 else 0

    def send(self, at_s: float, duration_s: float, power_dbm: float) -> float:
        """Queue each antenna's probe, within about `duration_s`. Gives the time when the radio is free."""
        radio = self._radio
        slot_s = duration_s / radio.antennas - self._gap_s
        count = max(int(slot_s * radio.sample_rate_hz) // PERIOD * PERIOD, _SHORTEST_PROBE)
        probe_s = count / radio.sample_rate_hz
        self._amplitude = 10 ** ((power_dbm - self._full_scale_dbm) / 20)
        self.probes += 1
        self._probed_s = at_s
        for antenna, carrier in enumerate(self.calibration.carrier):
            heard = radio.capture(at_s, probe_s, [0] if antenna else range(1, radio.antennas))
            samples = probe(count)[None] - carrier / np.float32(self._amplitude)
            self._slots.append(_Slot(heard, radio.transmit(samples, at_s, power_dbm, [antenna])))
            at_s += probe_s + self._gap_s
            self.air_s += probe_s + self._gap_s
        return at_s

    def collect(self, receiver_dc: Samples) -> None:
        """Use the last probes, if there were any. `receiver_dc` is each receive chain's, (antennas, 1)."""
        slots, self._slots = self._slots, []
        # Each is waited for even if another failed, since a fault that nobody asks about voids the round.
        with ExitStack() as waits:
            for slot in slots:
                waits.callback(slot.sent.wait)
        if len(slots) == self._radio.antennas:
            outward, *inward = (slot.heard.samples for slot in slots)
            self.calibration.update(
                outward - receiver_dc[1:], [row[0] - receiver_dc[0] for row in inward], self._amplitude
            )
