"""Blind power control from cycle to cycle: the most that a station may send, by what it has overheard."""

from collections import deque
from statistics import fmean

import numpy as np

from underlay_agent.link.self_calibration import SelfCalibration, probe
from underlay_agent.radios.base import Samples
from underlay_phy import NoNullError
from underlay_phy.noise_floor import noise_power
from underlay_phy.null_ageing import null_decay
from underlay_phy.power_control import Assumptions, LeakForecast, predict_leak
from underlay_proto.link_orders import StationOrder

_NOISE_READINGS, _FIRST_READINGS, _CYCLES_PER_READING = 16, 4, 8
_PROBE_SAMPLES = 512
_MOST_AGEING_SHARE = 0.1
_USUAL_POWER_DBM = 15.0


class PowerControl:
    def __init__(self, order: StationOrder, sample_rate_hz: float, full_scale_dbm: float) -> None:
        self._order, self._sample_rate_hz, self._full_scale_dbm = order, sample_rate_hz, full_scale_dbm
        self._assumptions = Assumptions(
            primary_level_dbfs=order.assumed_primary_power_dbm - full_scale_dbm,
            primary_noise_db=order.assumed_primary_noise_db,
            margin_db=order.leak_margin_db,
            saturation_dbfs=order.assumed_saturation_dbm - full_scale_dbm,
            carrier_leak_dbfs=order.assumed_carrier_leak_dbfs,
        )
        self._overheard: deque[tuple[float, Samples]] = deque(maxlen=2)
        self._noise: deque[float] = deque(maxlen=_NOISE_READINGS)
        self._cycles = 0

    def overhear(self, at_s: float, samples: Samples) -> None:
        """Take in (antennas, samples) of the primary alone. Raises NoNullError if they fill every antenna."""
        self._overheard.append((at_s, samples))
        self._cycles += 1
        # The node's own noise hardly changes, so once it is known it is only checked now and then.
        if len(self._noise) < _FIRST_READINGS or not self._cycles % _CYCLES_PER_READING:
            self._noise.append(noise_power(samples))

    def probe_plan(self, calibration: SelfCalibration) -> tuple[float, float]:
        """The power of a calibration probe, which has no null, and the share of a turn that it may last.

        A carrier leaks until it has been measured. Where that alone nears the limit, the probe is short.
        """
        antennas, forecasts = len(calibration.carrier), []
        for antenna in range(antennas):
            sent = np.zeros((antennas, _PROBE_SAMPLES), np.complex64)
            sent[antenna] = probe(_PROBE_SAMPLES)
            forecasts.append(self._forecast(sent, None, 0, calibration.ratio is not None, 0))
        limit = 10 ** (self._order.leak_limit_db / 10)
        # The forecast counts every antenna's carrier, and they take turns.
        linear, carrier = max(each.linear for each in forecasts), forecasts[0].carrier / antennas
        power = max(limit - carrier, carrier) / linear
        full_dbm = self._order.max_power_dbm
        most_dbm = min(max(full_dbm, _USUAL_POWER_DBM) - self._order.calibration_backoff_db, full_dbm)
        power_dbm = min(self._full_scale_dbm + 10 * float(np.log10(power)), most_dbm)
        return power_dbm, min(limit / (power * linear + carrier), 1)

    def ageing_share(self, sent: Samples, until_s: float, calibration: SelfCalibration) -> float:
        """What motion adds to the leak of a frame like `sent` by then, as a share of an unsteered frame's.

        Raises NoNullError if that leaves little of the null. The path's gain has then changed too, and so no
        power can be trusted.
        """
        if not self._order.power_control:
            return 0
        decay = null_decay(sent, self._overheard, self._sample_rate_hz, calibration.ratio)
        if (share := decay.leak_share(until_s - self._overheard[-1][0])) > _MOST_AGEING_SHARE:
            raise NoNullError("the channel to the primary changes too fast for a null to last one cycle")
        return share

    def burst_dbm(self, sent: Samples, ageing_share: float, calibration: SelfCalibration) -> float:
        """For a burst precoded like `sent`. Raises NoNullError if no power keeps to the limit."""
        order = self._order
        if not order.power_control:
            return order.max_power_dbm
        forecast = self._forecast(sent, calibration.ratio, ageing_share, True, calibration.variance)
        most_dbfs = order.max_power_dbm - self._full_scale_dbm
        if (level_dbfs := forecast.highest_level_dbfs(order.leak_limit_db, most_dbfs)) is None:
            raise NoNullError("no power would keep the predicted leak under secondary.leak_limit_db")
        return min(level_dbfs + self._full_scale_dbm, order.max_power_dbm)

    def _forecast(
        self, sent: Samples, ratio: Samples | None, ageing_share: float, cancelled: bool, variance: float
    ) -> LeakForecast:
        overheard, noise = self._overheard[-1][1], fmean(self._noise)
        return predict_leak(
            sent, overheard, ratio, self._assumptions, noise, ageing_share, cancelled, variance
        )
