"""Blind power control: the most that a node may send, from its own samples and stated assumptions."""

from collections import deque
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from underlay_agent.node import Calibration
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_agent.secondary.guard import SilenceError
from underlay_phy.noise_floor import noise_power
from underlay_phy.power_control import Assumptions, predict_leak
from underlay_phy.probe_calibration import probe
from underlay_proto.agent.v1.steps_pb2 import LeakBudget

_NOISE_READINGS, _FIRST_READINGS, _OVERHEARINGS_PER_READING = 16, 4, 8
_PROBE_SAMPLES = 512


class PowerControl:
    def __init__(self, budget: LeakBudget) -> None:
        require(all(abs(value) <= 300 for _, value in budget.ListFields()), "the leak budget is out of range")
        require(budget.calibration_error >= 0, "calibration_error is a variance, and cannot be negative")
        self._limit_db, self._least_variance = budget.limit_db, budget.calibration_error
        self._assumptions = Assumptions(
            primary_level_dbfs=budget.primary_level_dbfs,
            primary_noise_db=budget.primary_noise_db,
            margin_db=budget.margin_db,
            saturation_dbfs=budget.saturation_dbfs,
            carrier_leak_dbfs=budget.carrier_leak_dbfs,
        )
        self._noise: deque[float] = deque(maxlen=_NOISE_READINGS)
        self._overhearings = 0

    def overhear(self, overheard: Sequence[Samples], primary_antennas: int | None) -> None:
        """Take in each primary node's (antennas, samples). Raises NoNullError if they fill every antenna."""
        self._overheard = overheard
        self._overhearings += 1
        # The node's own noise hardly changes, so once it is known it is only checked now and then.
        if len(self._noise) < _FIRST_READINGS or not self._overhearings % _OVERHEARINGS_PER_READING:
            self._noise.append(noise_power(overheard[0], primary_antennas))

    def burst_level(
        self,
        frame: Samples,
        calibration: Calibration | None,
        ageing_shares: Sequence[float],
        most_dbfs: float,
    ) -> tuple[float, float]:
        """The level for frames precoded like this (antennas, samples), and the highest INR predicted at it.

        `ageing_shares` is what motion adds to each primary node's leak. Raises SilenceError if no level keeps
        under the limit.
        """
        ratio, variance = (calibration.ratio, calibration.variance) if calibration else (None, 0)
        chains = bool(calibration and calibration.carrier is not None), max(variance, self._least_variance)
        forecasts = [
            predict_leak(frame, samples, ratio, self._assumptions, fmean(self._noise), share, *chains)
            for samples, share in zip(self._overheard, ageing_shares, strict=True)
        ]
        level_dbfs = most_dbfs
        for forecast in forecasts:
            if (allowed_dbfs := forecast.highest_level_dbfs(self._limit_db, level_dbfs)) is None:
                raise SilenceError(
                    f"no power keeps the predicted INR under {self._limit_db:.3g} dB: the carrier leak "
                    f"alone would give {forecast.inr_db(-300):.0f} dB. Lower the node's tx_gain_db, or "
                    "move it away from the primary"
                )
            level_dbfs = allowed_dbfs
        return level_dbfs, max(each.inr_db(level_dbfs) for each in forecasts)

    def probe_level(self, carrier_cancelled: bool, most_dbfs: float) -> tuple[float, float]:
        """The level of a calibration probe, which has no null, and the share of a turn that it may last.

        A carrier leaks until it has been measured. Where that alone nears the limit, the probe is short.
        """
        antennas, noise = len(self._overheard[0]), fmean(self._noise)
        forecasts = [
            predict_leak(sent, samples, None, self._assumptions, noise, 0, carrier_cancelled)
            for sent in np.eye(antennas, dtype=np.complex64)[:, :, None] * probe(_PROBE_SAMPLES)
            for samples in self._overheard
        ]
        limit, linear = 10 ** (self._limit_db / 10), max(each.linear for each in forecasts)
        # The forecast counts every antenna's carrier, and they take turns.
        carrier = max(each.carrier for each in forecasts) / antennas
        power = max(limit - carrier, carrier) / linear
        return min(10 * float(np.log10(power)), most_dbfs), min(limit / (power * linear + carrier), 1)
