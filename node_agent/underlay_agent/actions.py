"""The steps that a node can run."""

from collections.abc import Callable

from underlay_agent.access.link.station import Station
from underlay_agent.access.rounds import Overhear, SendFrames
from underlay_agent.access.sensing import SendSensing
from underlay_agent.primary.bursts import ReceivePrimary, SendPrimary
from underlay_agent.primary.continuous import PrimaryStation
from underlay_agent.refusals import BadRequestError, RefusalError
from underlay_agent.secondary.calibration import Calibrate, UsePeerSoundings
from underlay_agent.secondary.receiver import ReceiveFrames
from underlay_agent.steps.base import Listening, PreparedStep, RoundContext
from underlay_agent.steps.general import Capture, RunPlugin, Transmit
from underlay_agent.steps.packets import CountPackets, SendPackets
from underlay_agent.steps.sounding import MeasureChannel, SendSounding
from underlay_proto.agent.v1.steps_pb2 import Step

_Action = Callable[[Step, RoundContext], PreparedStep]
# These steps are private. Their names change with their orders, so that two releases never mix.
_OWN_STEPS: dict[str, _Action] = {"link_station_2": Station, "link_primary_2": PrimaryStation}
_RETIRED_STEPS = ("link", "link_primary")


def _run_step(plan: Step, context: RoundContext) -> PreparedStep:
    if plan.run_plugin.name in _RETIRED_STEPS:
        raise BadRequestError(
            "the controller's link is of an earlier release than this agent's; upgrade the controller, or "
            "run `underlay provision` to give the hosts its version"
        )
    return _OWN_STEPS.get(plan.run_plugin.name, RunPlugin)(plan, context)


_ACTIONS: dict[str | None, _Action] = {
    "calibrate": Calibrate,
    "use_peer_soundings": UsePeerSoundings,
    "overhear": Overhear,
    "send_frames": SendFrames,
    "receive_frames": ReceiveFrames,
    "send_primary": SendPrimary,
    "receive_primary": ReceivePrimary,
    "measure_power": Listening,
    "send_sounding": SendSounding,
    "measure_channel": MeasureChannel,
    "send_sensing": SendSensing,
    "transmit": Transmit,
    "capture": Capture,
    "run_plugin": _run_step,
}
_ADAPTER_ACTIONS: dict[str | None, _Action] = {
    "send_packets": SendPackets,
    "count_packets": CountPackets,
}


def prepare(plan: Step, context: RoundContext) -> PreparedStep:
    kind = context.setup.settings.radio.kind
    action = (_ADAPTER_ACTIONS if kind == "wifi" else _ACTIONS).get(plan.WhichOneof("action"))
    try:
        if action is None:
            raise BadRequestError(f"this agent knows no such action for its kind of radio, {kind}")
        return action(plan, context)
    except RefusalError as error:
        raise type(error)(f"{plan.label}: {error}") from error
