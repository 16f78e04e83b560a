"""What the secondary's nodes are told: which frames to send, how to precode them, and when to hold back."""

import json
import math
from typing import Any

from underlay.procedures import Point, Round, SendHandle
from underlay.sharing.network import Flow
from underlay.sharing.rounds import TrafficRound
from underlay.sharing.settings import SharingSettings
from underlay.sharing.timing import add, seed_for
from underlay_phy import frame_samples
from underlay_proto.agent.v1.steps_pb2 import ReceiveFrames, Response, Traffic
from underlay_proto.clock import NS_PER_S, on_grid, samples_in, to_ns
from underlay_proto.limits import MAX_BEAM_TAIL_SAMPLES

FRAME_GAP_SAMPLES = 500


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
    """Builds the secondary's steps for one point. Of the primary they hold only what `secondary` states."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._settings: SharingSettings = point.options
        self._secondary = self._settings.secondary
        self.frame_samples = frame_samples(self._secondary.frame_bytes, self._secondary.rate_mbps)
        self.link_channels: dict[str, Response] = {}
        """For each sender, what sounding has shown of the channel to its own receiver."""
        self.primary_channels: dict[str, Response] = {}
        """For each sender, its channel to the primary. Only baselines that are not blind have it."""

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

    def send(
        self,
        planned: Round,
        flow: Flow,
        at_ns: int,
        power_dbm: float,
        senders: int = 1,
        primaries: int | None = None,
        **keywords: Any,
    ) -> SendHandle:
        """Add precoded frames of one of this many senders. `keywords` go to `Round.send_frames`.

        `primaries` is how many primary nodes one overhearing holds, by default one of each primary link.
        """
        settings, secondary = self._settings, self._secondary
        if not settings.primary.exists or keywords.get("precoder") == "uniform":
            keywords |= {"precoder": "uniform", "calibrated": False}
        else:
            dimensions = (primaries or settings.primary.links) * settings.primary.antennas
            share = {"leak_limit_db": leak_share_db(settings, senders)}
            keywords |= {
                "precoder": secondary.precoder,
                "precoder_options": secondary.keywords["precoder_options"],
                "calibrated": secondary.calibrate,
                "protection": secondary.model_copy(update=share),
                "primary_antennas": None if secondary.estimate_primary_antennas else dimensions,
                "cancel_carrier": secondary.cancels_carrier,
                "link_channel": self.link_channels.get(flow.sender),
                "primary_channel": self.primary_channels.get(flow.sender),
            }
        return planned.send_frames(flow.sender, at_ns / NS_PER_S, power_dbm, **keywords)

    def receive(self, planned: TrafficRound, flow: Flow, at_ns: int, duration_ns: int, **fields: Any) -> None:
        """Listen over that time, and a guard on either side. The keywords are fields of `ReceiveFrames`."""
        fields["receiver_options_json"] = json.dumps(self._secondary.keywords["receiver_options"])
        order = ReceiveFrames(receiver=self._secondary.receiver, **fields)
        guard_ns = to_ns(self._point.guard_s)
        span_ns = at_ns - guard_ns, duration_ns + 2 * guard_ns
        planned.receiving[flow] = add(planned.round, flow.receiver, "frames", *span_ns, receive_frames=order)
