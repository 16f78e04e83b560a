"""A round: timed steps for each role, which all start from one time on the radios' clock."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from underlay.plan.handles import (
    CaptureHandle,
    ChannelHandle,
    PluginHandle,
    PowerHandle,
    ReceiveHandle,
    SendHandle,
    StepHandle,
    TrafficHandle,
)
from underlay.plan.point import CURRENT_POINT, Point
from underlay.results.rows import storable
from underlay_phy import plugin_files
from underlay_phy.calibration import average_soundings
from underlay_phy.sounding import sounding
from underlay_phy.wifi import frame_samples
from underlay_proto.agent.v1.steps_pb2 import ReceiveFrames, RunPlugin, SendFrames, Step
from underlay_proto.air.v1.control_pb2 import TrafficOrder
from underlay_proto.clock import NS_PER_S, duration_of, span_of, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES, MAX_PLUGIN_STEP_S, MAX_SAMPLE_RATE_HZ
from underlay_proto.protection import Protection, guard_of, leak_budget_of
from underlay_proto.responses import to_message
from underlay_proto.waveforms import as_waveform

FRAME_GAP_SAMPLES = 500
_Handle = TypeVar("_Handle", bound=StepHandle)


class Round:
    """Add steps, yield it from `measure`, and then read the handles that adding them returned.

    Times are seconds from the round's start, and any role may start at 0. The whole round is checked, on the
    controller and again on each node, before any of it is sent.

    `sample_rate_hz` is one rate for all roles, or a rate for each. `frequency_hz` replaces the experiment's
    carrier. Changing either retunes a node, which voids its calibration.
    """

    name: str
    """What plans, logs and captures call it."""
    steps: list[StepHandle]
    """The handle of each step, in the order in which they were added."""
    start_ns: int | None
    """When it started, on the radios' clock. None until it has run."""

    def __init__(
        self, sample_rate_hz: float | Mapping[str, float], name: str = "", frequency_hz: float | None = None
    ) -> None:
        for rate_hz in sample_rate_hz.values() if isinstance(sample_rate_hz, Mapping) else [sample_rate_hz]:
            if not 1e3 <= rate_hz <= MAX_SAMPLE_RATE_HZ:
                raise ValueError(
                    f"sample_rate_hz must lie between 1e3 and {MAX_SAMPLE_RATE_HZ:g}, not {rate_hz}"
                )
        if frequency_hz is not None and not 0 < frequency_hz < 1e12:
            raise ValueError(f"frequency_hz must be a carrier in Hz, not {frequency_hz}")
        self.sample_rate_hz, self.name, self.frequency_hz = sample_rate_hz, str(name), frequency_hz
        self.steps, self.start_ns = [], None
        self._traffic: TrafficHandle | None = None
        self._fading_of: tuple[Round, int] | None = None
        self._callback: Callable[[], object] | None = None

    @property
    def duration_s(self) -> float:
        """The time from its start until its last step ends."""
        played_ns = self._traffic.order.learning_ns + self._traffic.order.duration_ns if self._traffic else 0
        return max([played_ns / NS_PER_S, *(each.end_s for each in self.steps)])

    def transmit(
        self,
        role: str,
        samples: ArrayLike,
        at_s: float = 0,
        power_dbm: float = 0,
        antennas: Sequence[int] | None = None,
        bandwidth_hz: float | None = None,
    ) -> StepHandle:
        """Send (samples,) or (antennas, samples), by default from the role's first antennas.

        Samples of unit power, summed over the antennas, leave at `power_dbm`; nothing is rescaled. The band's
        limits are checked for `bandwidth_hz`, by default the sample rate.
        """
        waveform = as_waveform(samples).copy()
        chosen = list(range(len(waveform)) if antennas is None else antennas)
        if len(chosen) != len(waveform):
            raise ValueError(f"{len(waveform)} rows of samples do not suit the antennas {chosen}")
        duration_s = duration_of(waveform.shape[1], self._rate_hz(role)) / NS_PER_S
        order = {"bandwidth_hz": bandwidth_hz}
        handle = self.add(StepHandle, role, at_s, duration_s, power_dbm, antennas=chosen, transmit=order)
        handle._waveform = waveform
        return handle

    def capture(
        self, role: str, at_s: float, duration_s: float, antennas: Sequence[int] | None = None
    ) -> CaptureHandle:
        """Bring the samples of these antennas, by default all, to the controller."""
        return self.add(
            CaptureHandle, role, at_s, duration_s, antennas=antennas, keep_samples=True, capture={}
        )

    def measure_power(self, role: str, at_s: float, duration_s: float, label: str = "") -> PowerHandle:
        """Measure each antenna's spectrum on the node, over 512 samples or more."""
        return self.add(PowerHandle, role, at_s, duration_s, label=label, measure_power={})

    def calibrate(self, role: str, at_s: float = 0, power_dbm: float = -15) -> StepHandle:
        """Calibrate the role's antennas against each other for reciprocity, while all else is silent."""
        (point := _current_point(role))._peer_variances.pop(role, None)
        slot_ns = span_of(sounding(1).shape[1], self._rate_hz(role)) + 4 * to_ns(point.guard_s)
        duration_s = point.cast.antennas[role] * slot_ns / NS_PER_S
        return self.add(StepHandle, role, at_s, duration_s, power_dbm, calibrate={})

    def sound(self, sender: str, receiver: str, at_s: float = 0, power_dbm: float = 0) -> ChannelHandle:
        """Measure the channel from each of the sender's antennas to each of the receiver's."""
        point = _current_point(sender)
        antennas, guard_s = point.cast.antennas[sender], point.guard_s
        if self._rate_hz(sender) != self._rate_hz(receiver):
            raise ValueError(f"{sender} and {receiver} need the same sample rate for a sounding")
        span_s = span_of(sounding(antennas).shape[1], self._rate_hz(sender)) / NS_PER_S
        self.add(StepHandle, sender, at_s + guard_s, span_s, power_dbm, "sounding", send_sounding={})
        order = {"tx_antennas": antennas}
        return self.add(
            ChannelHandle, receiver, at_s, span_s + 2 * guard_s, None, "channel", measure_channel=order
        )

    def calibrate_with_peer(
        self, role: str, to_peer: Sequence[ChannelHandle], from_peer: Sequence[ChannelHandle]
    ) -> StepHandle:
        """Calibrate the role from an earlier round's soundings, one or more each way. Nothing is sent.

        It suits a radio that cannot `calibrate`. From four each way, power control allows for their scatter.
        """
        ways = (np.array([each.response for each in way]) for way in (to_peer, from_peer))
        there, back, variance = average_soundings(*ways)
        order = {"to_peer": to_message(there), "from_peer": to_message(back), "variance": variance}
        (point := _current_point(role))._peer_variances[role] = variance
        return self.add(StepHandle, role, 0, point.guard_s, use_peer_soundings=order)

    def overhear(self, role: str, at_s: float, duration_s: float, label: str = "") -> PowerHandle:
        """Listen to a node that the role's next `send_frames` in this round shall null."""
        return self.add(PowerHandle, role, at_s, duration_s, label=label, overhear={})

    def send_frames(
        self,
        role: str,
        at_s: float,
        power_dbm: float = 0,
        count: int = 10,
        psdu_bytes: int = 500,
        rate_mbps: int = 12,
        precoder: str = "wideband",
        precoder_options: Mapping[str, Any] | None = None,
        calibrated: bool = True,
        *,
        guard: bool = False,
        power_control: bool = False,
        protection: Protection | None = None,
        label: str = "",
        duration_s: float | None = None,
        sensing: Mapping[str, Any] | None = None,
        **fields: Any,
    ) -> SendHandle:
        """Send 802.11 frames of random bytes, with a null towards what the role last overheard (BBF).

        The node makes the null between the two steps, so leave it time. `calibrated` needs an earlier
        calibration. With `guard` the node stays silent when it cannot trust the null. With `power_control` it
        lowers its power, blindly, until the leak that it predicts keeps to the limit. Both take their limit
        and their assumptions from `protection`.

        The step lasts as long as its frames, or `duration_s`. Other keywords replace fields of `SendFrames`
        in `steps.proto`. With `sensing`, the other fields of `SendSensing`, the node chooses when to send.
        """
        point, protection = _current_point(role), protection or Protection()
        fields.setdefault("cancel_carrier", power_control)
        fields.setdefault("precoder_options_json", _json(precoder_options))
        order = SendFrames(precoder=_name_of(precoder), use_calibration=calibrated, **fields)
        traffic = order.traffic
        if not order.HasField("traffic"):
            traffic.seed, traffic.frames = int(point.rng.integers(2**32)), count
            traffic.psdu_bytes, traffic.rate_mbps = psdu_bytes, rate_mbps
            traffic.period_samples = frame_samples(psdu_bytes, rate_mbps) + FRAME_GAP_SAMPLES
        if guard:
            order.guard.CopyFrom(guard_of(protection, power_dbm))
        if power_control:
            radio, full_scale_dbm = point.cast.radio(role), point.cast.full_scale_dbm(role)
            order.leak_budget.CopyFrom(leak_budget_of(protection, radio, full_scale_dbm))
            # With no calibration the chains' phases are anything, and at worst all antennas add up.
            variance = point._peer_variances.get(role, 0) if calibrated else point.cast.antennas[role]
            order.leak_budget.calibration_error = variance
        samples = traffic.lead_samples + traffic.frames * traffic.period_samples + MAX_BEAM_TAIL_SAMPLES
        duration_s = duration_s or span_of(samples, self._rate_hz(role)) / NS_PER_S
        action = {"send_frames": order} if sensing is None else {"send_sensing": {**sensing, "frames": order}}
        return self.add(SendHandle, role, at_s, duration_s, power_dbm, label, **action)

    def receive_frames(
        self,
        role: str,
        sending: SendHandle,
        receiver: str = "wideband",
        receiver_options: Mapping[str, Any] | None = None,
    ) -> ReceiveHandle:
        """Decode the frames of `sending` on the node, through any interference (BIC), and score them."""
        guard_s = _current_point(role).guard_s
        order = ReceiveFrames(
            traffic=sending.step.send_frames.traffic,
            receiver=_name_of(receiver),
            receiver_options_json=_json(receiver_options),
            at_any_time=True,
        )
        at_s = max(sending.at_s - guard_s, 0)
        return self.add(ReceiveHandle, role, at_s, sending.end_s + guard_s - at_s, receive_frames=order)

    def run_step(
        self,
        role: str,
        step: str | type,
        at_s: float,
        duration_s: float,
        power_dbm: float | None = None,
        order: Mapping[str, Any] | None = None,
        bandwidth_hz: float | None = None,
    ) -> PluginHandle:
        """Give the role's radio to a step plug-in, which runs on the node.

        `step` is an entry point in `underlay.steps`, `FILE.py:Class`, or a class in the procedure's own file.
        `order` holds its constructor's keywords, and travels as JSON. It may send at up to `power_dbm`, and
        without one only listen.
        """
        plugin = RunPlugin(
            name=_name_of(step), order_json=_json(order), power_dbm=power_dbm, bandwidth_hz=bandwidth_hz or 0
        )
        return self.add(PluginHandle, role, at_s, duration_s, power_dbm, run_plugin=plugin)

    def add(
        self,
        handle: type[_Handle],
        role: str,
        at_s: float,
        duration_s: float,
        power_dbm: float | None = None,
        label: str = "",
        **fields: Any,
    ) -> _Handle:
        """Add any step of `steps.proto`, as keywords such as `send_primary={…}`, with this kind of handle.

        `label` names it in captures and messages. A step that transmits needs `power_dbm`.
        """
        if not (0 <= at_s < at_s + duration_s <= MAX_PLUGIN_STEP_S and to_ns(duration_s)):
            raise ValueError(
                f"a step needs a start of 0 or later, and a duration; not {at_s} s and {duration_s} s"
            )
        if power_dbm is not None and not math.isfinite(power_dbm):
            raise ValueError(f"power_dbm must be a finite number, not {power_dbm}")
        if not re.fullmatch(r"[\w -]{0,48}", label, re.ASCII):
            raise ValueError(f"a label has up to 48 letters, digits, spaces, - and _, unlike {label!r:.60}")
        step = Step(offset_ns=to_ns(at_s), duration_ns=to_ns(duration_s), **fields)
        label = label or str(step.WhichOneof("action"))
        taken = {each.step.label for each in self.steps if each.role == role}
        step.label = f"{label}-{len(taken) + 1}" if label in taken else label
        added = handle(
            role, step, self._rate_hz(role), None if power_dbm is None else float(power_dbm), _caller()
        )
        self.steps.append(added)
        return added

    def while_running(self, callback: Callable[[], object]) -> None:
        """Call this on the controller about every 10 ms while the round runs, to talk to step plug-ins."""
        self._callback = callback

    def replay_fading(self, earlier: "Round", from_s: float = 0) -> None:
        """On the emulator, start with the fading that an earlier round had `from_s` after its start."""
        self._fading_of = earlier, to_ns(from_s)

    def play_traffic(self, order: TrafficOrder) -> TrafficHandle:
        """Have the emulator play a Wi-Fi link between two roles that have no steps. It needs virtual time."""
        self._traffic = TrafficHandle(order)
        return self._traffic

    def _rate_hz(self, role: str) -> float:
        if not isinstance(self.sample_rate_hz, Mapping):
            return float(self.sample_rate_hz)
        if role not in self.sample_rate_hz:
            raise ValueError(
                f"the round has no sample rate for {role!r:.40}, only for {', '.join(self.sample_rate_hz)}"
            )
        return float(self.sample_rate_hz[role])


@dataclass(frozen=True)
class Upkeep:
    """Rounds that later ones rest on, such as a calibration. Yield it, as you would a round.

    They run at once, and again before a round if they are `every_s` old, or one of their nodes was retuned.
    """

    rounds: Callable[[], Iterable[Round]]
    """Gives them anew each time. A generator can build each on the results of the last."""
    every_s: float
    """How old they may get."""
    wait_s: float = 0
    """How long after their start the next round may start. It does not count towards `every_s`."""


def _current_point(role: str) -> Point:
    if (point := CURRENT_POINT.get()) is None:
        raise RuntimeError("this step can be added only inside a procedure's `measure`")
    if role not in point.cast.antennas:
        raise ValueError(f"there is no role {role!r:.40}; the roles are {', '.join(point.cast.antennas)}")
    return point


def _name_of(plugin: str | type) -> str:
    if name := plugin if isinstance(plugin, str) else plugin_files.name_of(plugin):
        return name
    raise ValueError(f"{plugin} is not in a plug-in file; give its entry point's name, or FILE.py:Class")


def _json(keywords: Mapping[str, Any] | None) -> str:
    return json.dumps(storable(keywords)) if keywords else ""


def _caller() -> str:
    """The line that added a step, for messages about it."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename == __file__:
        frame = frame.f_back
    return f"{Path(frame.f_code.co_filename).name}, line {frame.f_lineno}"
