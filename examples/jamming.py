"""A jammer against a receiver with two antennas: how many frames does the second antenna save?

underlay run examples/jamming.yaml
"""

from collections.abc import Generator
from typing import ClassVar

import numpy as np
from pydantic import BaseModel, Field

from underlay.procedures import Column, Point, Round
from underlay_phy import decode, encode

SAMPLE_RATE_HZ = 5e6
GAP_SAMPLES = 500


class Jamming:
    class Options(BaseModel):
        jammer_dbm: float = 0
        frames: int = Field(default=5, ge=1)

    columns: ClassVar = {
        "pdr_one_antenna": Column(meaning="The share of frames that the first antenna delivers alone."),
        "pdr_two_antennas": Column(meaning="The same with both antennas, which cancel the jammer."),
        "received_dbfs": Column("dBFS", "The power of frames and jammer together."),
    }

    def roles(self, options: Options) -> dict[str, int]:
        return {"tx": 1, "rx": 2, "jammer": 1}

    def measure(self, point: Point) -> Generator[Round, None, dict[str, float]]:
        sent = [point.rng.bytes(500) for _ in range(point.options.frames)]
        burst = np.concatenate([np.pad(encode(psdu, rate_mbps=12), (0, GAP_SAMPLES)) for psdu in sent])
        duration_s = len(burst) / SAMPLE_RATE_HZ + 2e-3
        noise = np.exp(2j * np.pi * point.rng.random(round(duration_s * SAMPLE_RATE_HZ)))

        jammed = Round(SAMPLE_RATE_HZ, "jammed")
        jammed.transmit("jammer", noise, at_s=0, power_dbm=point.options.jammer_dbm)
        jammed.transmit("tx", burst, at_s=1e-3, power_dbm=10)
        heard = jammed.capture("rx", at_s=0, duration_s=duration_s)
        yield jammed

        def pdr(samples: np.ndarray) -> float:
            return sum(frame.psdu in sent for frame in decode(samples)) / len(sent)

        return {
            "pdr_one_antenna": pdr(heard.samples[:1]),
            "pdr_two_antennas": pdr(heard.samples),
            "received_dbfs": 10 * np.log10(np.mean(np.abs(heard.samples) ** 2)),
        }
