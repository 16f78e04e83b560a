"""The frames that both ends of a secondary link agree on."""

import numpy as np

from underlay_agent.refusals import require
from underlay_phy.wifi import FCS_BYTES, RATES_MBPS, frame_samples, with_fcs
from underlay_proto.agent.v1.steps_pb2 import Traffic
from underlay_proto.limits import MAX_PSDU_BYTES, MAX_ROUND_SAMPLES, MIN_PSDU_BYTES


def payloads(traffic: Traffic, room_samples: int) -> list[bytes]:
    """Each frame's PSDU, once the traffic is known to be sound and to fit."""
    require(traffic.rate_mbps in RATES_MBPS, f"{traffic.rate_mbps} Mb/s is not an 802.11 rate")
    require(MIN_PSDU_BYTES <= traffic.psdu_bytes <= MAX_PSDU_BYTES, "psdu_bytes is out of range")
    length = frame_samples(traffic.psdu_bytes, traffic.rate_mbps)
    require(traffic.frames >= 1 and traffic.period_samples >= length, "the frames are missing, or overlap")
    end = traffic.lead_samples + (traffic.frames - 1) * traffic.period_samples + length
    require(end <= room_samples, "the frames do not fit in the step")
    require(traffic.first_frame * length <= MAX_ROUND_SAMPLES, "first_frame is out of range")
    rng = np.random.default_rng(traffic.seed)
    bodies = [rng.bytes(traffic.psdu_bytes - FCS_BYTES) for _ in range(traffic.first_frame + traffic.frames)]
    return [with_fcs(body) for body in bodies[traffic.first_frame :]]
