"""Blind power control on a node: how far to back off, from its own samples and stated assumptions."""

from collections.abc import Sequence
from typing import NamedTuple

from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_agent.steps.beamformer import Beamformer
from underlay_phy import NoNullError
from underlay_phy.noise_floor import noise_power
from underlay_phy.power_control import Assumptions, predict_leak
from underlay_proto.agent.v1.steps_pb2 import LeakBudget


class Backoff(NamedTuple):
    backoff_db: float
    inr_db: float
    """Predicted at the worst of the primary's receivers, after the back-off."""


class PowerControl:
    def __init__(self, budget: LeakBudget, beamformer: Beamformer, level_dbfs: float) -> None:
        require(all(abs(value) <= 300 for _, value in budget.ListFields()), "the leak budget is out of range")
        self._limit_db, self._beamformer, self._level_dbfs = budget.limit_db, beamformer, level_dbfs
        self._assumptions = Assumptions(
            primary_level_dbfs=budget.primary_level_dbfs,
            primary_noise_db=budget.primary_noise_db,
            margin_db=budget.margin_db,
            saturation_dbfs=budget.saturation_dbfs,
            carrier_leak_dbfs=budget.carrier_leak_dbfs,
        )
        require(budget.calibration_error >= 0, "calibration_error is a variance, and cannot be negative")
        self._calibration_error = budget.calibration_error
        self._noise_power: float | None = None

    def backoff(
        self, frame: Samples, overheard: Sequence[Samples], ageing_shares: Sequence[float]
    ) -> Backoff:
        """For a precoded frame, given each primary's (antennas, samples) and what motion adds to its leak.

        Raises NoNullError if no level keeps under the limit.
        """
        beamformer = self._beamformer
        self._noise_power = noise = self._noise_power or noise_power(
            overheard[0], beamformer.primary_antennas
        )
        is_cancelled = beamformer.carrier is not None
        forecasts = [
            predict_leak(
                frame,
                samples,
                beamformer.ratio,
                self._assumptions,
                noise,
                share,
                is_cancelled,
                self._calibration_error,
            )
            for samples, share in zip(overheard, ageing_shares, strict=True)
        ]
        level_dbfs = self._level_dbfs
        for forecast in forecasts:
            allowed_dbfs = forecast.highest_level_dbfs(self._limit_db, level_dbfs)
            if allowed_dbfs is None:
                raise NoNullError(
                    f"no power keeps the predicted INR under {self._limit_db:.3g} dB: the carrier leak "
                    f"alone would give {forecast.inr_db(-300):.0f} dB. Lower the node's tx_gain_db, or "
                    "move it away from the primary"
                )
            level_dbfs = allowed_dbfs
        return Backoff(self._level_dbfs - level_dbfs, max(each.inr_db(level_dbfs) for each in forecasts))
