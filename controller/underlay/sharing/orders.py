"""What the secondary's nodes are told: which frames to send, how to precode them, and when to hold back."""

import math

from underlay.procedures import Point
from underlay.sharing.network import Flow
from underlay.sharing.settings import SharingSettings
from underlay.sharing.timing import seed_for
from underlay_phy.wifi import frame_samples
from underlay_proto.agent.v1.steps_pb2 import Guard, LeakBudget, ReceiveFrames, Response, SendFrames, Traffic
from underlay_proto.agent_settings import usrp_of
from underlay_proto.clock import on_grid, samples_in, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES

FRAME_GAP_SAMPLES = 500
_TRUSTED_CALIBRATION_INTERVALS = 3
_TRUSTED_DEPTH_DB = 10.0
_USUAL_CARRIER_LEAK_DBFS = -60.0
_B210_CARRIER_LEAK_DBFS = -50.0  # as docs/emulator.md gives it for the `b210` profile


def lead_samples(frame_length: int, index: int, senders: int) -> int:
    """The silence before the first frame of one of several links that send together."""
    # All links use one preamble, so a receiver tells them apart only if they start apart.
    return FRAME_GAP_SAMPLES + index * frame_length // senders


def frames_in_burst(settings: SharingSettings, index: int, senders: int) -> int:
    """How many frames one of several links that send together fits in a burst."""
    secondary = settings.secondary
    length = frame_samples(secondary.frame_bytes, secondary.rate_mbps)
    burst = samples_in(on_grid(to_ns(settings.measure.burst_s)), secondary.sample_rate_hz)
    room = burst - lead_samples(length, index, senders)
    return (room + FRAME_GAP_SAMPLES - MAX_BEAM_TAIL_SAMPLES) // (length + FRAME_GAP_SAMPLES)


def leak_share_db(settings: SharingSettings, senders: int) -> float:
    """The INR that each of this many senders may cause, so that together they keep to the limit."""
    return settings.secondary.leak_limit_db - 10 * math.log10(senders)


class Orders:
    """Builds the messages for one point. Of the primary they hold only what `secondary` states."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._settings: SharingSettings = point.options
        self._secondary = self._settings.secondary
        self.frame_samples = frame_samples(self._secondary.frame_bytes, self._secondary.rate_mbps)
        self.link_channels: dict[str, Response] = {}
        """For each sender, what sounding has shown of the channel to its own receiver."""
        self.primary_channels: dict[str, Response] = {}
        """For each sender, its channel to the primary. Only baselines that are not blind have it."""
        self.calibration_errors: dict[str, float] = {}
        """For each sender whose calibration's error was measured, its variance."""

    def traffic(self, flow: Flow, repeat: int, gap: int, frames: int, lead: int = 0) -> Traffic:
        """`gap` and `lead` are in samples."""
        return Traffic(
            seed=seed_for(self._point, "frames", flow.sender, repeat),
            frames=frames,
            psdu_bytes=self._secondary.frame_bytes,
            rate_mbps=self._secondary.rate_mbps,
            lead_samples=lead,
            period_samples=self.frame_samples + gap,
        )

    def sending(self, flow: Flow, traffic: Traffic) -> SendFrames:
        """Precoded frames at the step's power, whatever comes of the null."""
        secondary = self._secondary
        if not self._settings.primary.exists:
            return SendFrames(traffic=traffic, precoder=self._settings.precoder)
        dimensions = None if secondary.estimate_primary_antennas else self._settings.primary_dimensions
        return SendFrames(
            traffic=traffic,
            precoder=secondary.precoder,
            precoder_options_json=secondary.precoder_options_json,
            primary_antennas=dimensions,
            use_calibration=secondary.calibrate,
            cancel_carrier=secondary.cancels_carrier,
            link_channel=self.link_channels.get(flow.sender),
            primary_channel=self.primary_channels.get(flow.sender),
        )

    def reception(self, traffic: Traffic) -> ReceiveFrames:
        name, options_json = self._secondary.receiver, self._secondary.receiver_options_json
        return ReceiveFrames(traffic=traffic, receiver=name, receiver_options_json=options_json)

    def add_guard(self, order: SendFrames, power_dbm: float, senders: int) -> None:
        """If the settings ask for it, for one of this many senders."""
        secondary = self._secondary
        if secondary.guard and self._settings.primary.exists:
            advantage_db = (
                secondary.assumed_primary_power_dbm - power_dbm + secondary.assumed_primary_noise_db
            )
            trusted_s = _TRUSTED_CALIBRATION_INTERVALS * secondary.calibration_interval_s
            guard = Guard(
                max_null_age_ns=to_ns(secondary.max_null_age_s),
                max_calibration_age_ns=to_ns(trusted_s),
                min_depth_db=_TRUSTED_DEPTH_DB,
                motion_allowance_db=leak_share_db(self._settings, senders) + advantage_db,
            )
            order.guard.CopyFrom(guard)

    def add_leak_budget(self, order: SendFrames, flow: Flow, senders: int) -> None:
        """If power control is blind, for one of this many senders."""
        secondary, full_scale_dbm = self._secondary, self._point.cast.full_scale_dbm(flow.sender)
        if self._settings.power_control == "blind":
            # With no calibration the chains' phases are anything, and at worst all antennas add up.
            error = self.calibration_errors.get(flow.sender, 0) if secondary.calibrate else secondary.antennas
            budget = LeakBudget(
                limit_db=leak_share_db(self._settings, senders),
                primary_level_dbfs=secondary.assumed_primary_power_dbm - full_scale_dbm,
                primary_noise_db=secondary.assumed_primary_noise_db,
                margin_db=secondary.leak_margin_db,
                saturation_dbfs=secondary.assumed_saturation_dbm - full_scale_dbm,
                carrier_leak_dbfs=self._carrier_leak_dbfs(flow.sender),
                calibration_error=error,
            )
            order.leak_budget.CopyFrom(budget)

    def _carrier_leak_dbfs(self, role: str) -> float:
        if (stated_dbfs := self._secondary.assumed_carrier_leak_dbfs) is not None:
            return stated_dbfs
        usrp = usrp_of(self._point.cast.radio(role))
        return _B210_CARRIER_LEAK_DBFS if usrp and usrp.family.profile == "b210" else _USUAL_CARRIER_LEAK_DBFS
