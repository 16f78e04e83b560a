"""Listen before talk: the node itself decides, between hearing and sending, whether a slot is free.

underlay run examples/listen_before_talk.yaml
"""

from collections.abc import Generator
from typing import ClassVar

import numpy as np
from pydantic import BaseModel

from underlay.procedures import Column, Point, Round
from underlay_agent.plugins import StepRadio
from underlay_phy import decode, encode

SAMPLE_RATE_HZ = 5e6
SLOTS = 6
LISTEN_S = 1e-3
MESSAGE = b"The channel was free. " * 10


class ListenBeforeTalk:
    """Runs on the node. Its arguments and its result travel as JSON."""

    def __init__(self, threshold_dbfs: float, slot_s: float) -> None:
        self.threshold_dbfs, self.slot_s = threshold_dbfs, slot_s
        self.frame = encode(MESSAGE, rate_mbps=24)

    def run(self, radio: StepRadio) -> list[int]:
        used = []
        for slot in range(SLOTS):
            heard = radio.capture((slot + 0.2) * self.slot_s, LISTEN_S).samples
            if 10 * np.log10(np.var(heard)) < self.threshold_dbfs:
                radio.transmit(self.frame, at_s=(slot + 0.7) * self.slot_s)
                used.append(slot)
        return used


class Contention:
    """Runs on the controller. A neighbour takes half of the slots, at random."""

    class Options(BaseModel):
        threshold_dbfs: float = -55
        slot_s: float = 0.02  # Half of it is the time that a real host has to decide.

    columns: ClassVar = {
        "sent": Column(meaning="Slots in which the talker sent its frame."),
        "collisions": Column(meaning="Those of them that the neighbour had taken."),
        "delivered": Column(meaning="Frames that the listener decoded."),
    }

    def roles(self, options: Options) -> dict[str, int]:
        return {"talker": 1, "listener": 1, "neighbour": 1}

    def measure(self, point: Point) -> Generator[Round, None, dict[str, int]]:
        slot_s, taken = point.options.slot_s, point.rng.permutation(SLOTS)[: SLOTS // 2]
        noise = np.exp(2j * np.pi * point.rng.random(round(0.8 * slot_s * SAMPLE_RATE_HZ)))

        slots = Round(SAMPLE_RATE_HZ, "slots")
        for slot in taken:
            slots.transmit("neighbour", noise, at_s=(slot + 0.1) * slot_s, power_dbm=10)
        order = point.options.model_dump()
        talker = slots.run_step("talker", ListenBeforeTalk, 0, SLOTS * slot_s, power_dbm=10, order=order)
        heard = slots.capture("listener", at_s=0, duration_s=SLOTS * slot_s)
        yield slots

        return {
            "sent": len(talker.result),
            "collisions": len(set(talker.result) & set(taken)),
            "delivered": sum(frame.psdu == MESSAGE for frame in decode(heard.samples)),
        }
