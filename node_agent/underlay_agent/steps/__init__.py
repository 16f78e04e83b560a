"""The steps that a node can run."""

from collections.abc import Callable

from underlay_agent.refusals import BadRequestError, RefusalError
from underlay_agent.steps.base import Listening, PreparedStep, RoundContext
from underlay_agent.steps.calibrate import Calibrate, UsePeerSoundings
from underlay_agent.steps.general import Capture, RunPlugin, Transmit
from underlay_agent.steps.packets import CountPackets, SendPackets
from underlay_agent.steps.primary import ReceivePrimary, SendPrimary
from underlay_agent.steps.receive_frames import ReceiveFrames
from underlay_agent.steps.send_frames import Overhear, SendFrames
from underlay_agent.steps.send_sensing import SendSensing
from underlay_agent.steps.sounding import MeasureChannel, SendSounding
from underlay_proto.agent.v1.steps_pb2 import Step

_ACTIONS: dict[str | None, Callable[[Step, RoundContext], PreparedStep]] = {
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
    "run_plugin": RunPlugin,
}
_ADAPTER_ACTIONS: dict[str | None, Callable[[Step, RoundContext], PreparedStep]] = {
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
