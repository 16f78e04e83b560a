"""All that a step plug-in needs: a class with `run(radio)`, in `underlay.steps` or a file."""

from underlay_agent.radios.base import TransientRadioError
from underlay_agent.step_radio import PendingBurst, PendingCapture, StepRadio
from underlay_agent.steps.general import NodeStep

__all__ = ["NodeStep", "PendingBurst", "PendingCapture", "StepRadio", "TransientRadioError"]
