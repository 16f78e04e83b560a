"""Receiving with blind interference cancellation, and scoring what came out."""

import numpy as np

from underlay_agent.node import Setup
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import RefusalError
from underlay_agent.steps.base import Listening, RoundContext
from underlay_agent.steps.traffic import payloads
from underlay_agent.supervision import Plugin
from underlay_phy import Frame, decode
from underlay_phy.convergence import MOST_PILOTS, error_by_pilots
from underlay_phy.receivers import RECEIVERS
from underlay_phy.wifi import Packet, encode
from underlay_proto.agent.v1.steps_pb2 import Step

_START_TOLERANCE = 320
_CONSTELLATION_POINTS = 400


class Decoder:
    """One node's receiver, with the checks on what it returns."""

    def __init__(self, name: str, options_json: str, setup: Setup) -> None:
        self._receiver = Plugin(RECEIVERS, "receiver", name, options_json, setup)

    def decode(self, samples: Samples) -> list[Frame]:
        """The frames in (antennas, samples)."""
        return self._receiver.call(samples.size, lambda part: self._checked(decode(samples, part)))

    def _checked(self, frames: object) -> list[Frame]:
        if not isinstance(frames, list) or not all(isinstance(frame, Frame) for frame in frames):
            raise RefusalError(f"{self._receiver.who} returned {frames!r:.60}, not a list of Frame")
        if not all(np.isfinite(frame.symbols).all() for frame in frames):
            raise RefusalError(f"{self._receiver.who} returned symbols that hold NaN or infinity")
        return frames


class ReceiveFrames(Listening):
    """The receiver gets the samples alone. The traffic serves only to score its frames."""

    def __init__(self, plan: Step, context: RoundContext) -> None:
        super().__init__(plan, context)
        order, self._traffic = plan.receive_frames, plan.receive_frames.traffic
        self._decoder = Decoder(order.receiver, order.receiver_options_json, self.setup)
        self._sent = payloads(self._traffic, self.count)

    def analyse(self, samples: Samples) -> None:
        frames = self._decoder.decode(samples)
        outcome = self.result.frames_received
        outcome.delivered = len({frame.psdu for frame in frames if frame.fcs_ok} & set(self._sent))
        placed = self._by_likeness(frames) if self.plan.receive_frames.at_any_time else self._by_slot(frames)
        pairs = [
            (frame, sent)
            for index, frame in placed.items()
            if frame.symbols.shape
            == (sent := encode(self._sent[index], self._traffic.rate_mbps)).data_symbols.shape
        ]
        if not pairs:
            return
        outcome.evm_db.extend(10 * np.log10(_error_ratio(frame, sent)) for frame, sent in pairs)
        symbols = np.concatenate([frame.symbols.ravel() for frame, _ in pairs])
        shown = np.random.default_rng(0).choice(symbols, _CONSTELLATION_POINTS)
        outcome.constellation.extend(shown.astype(np.complex64).view(np.float32).tolist())
        if self.plan.receive_frames.convergence and len(pairs[0][0].symbols) > MOST_PILOTS:
            errors = np.mean([error_by_pilots(samples, frame, sent) for frame, sent in pairs], axis=0)
            outcome.convergence_evm_db.extend((10 * np.log10(errors)).tolist())

    def _by_likeness(self, frames: list[Frame]) -> dict[int, Frame]:
        """Pair each damaged frame with the packet whose points are most like its own."""
        index_of = {psdu: index for index, psdu in enumerate(self._sent)}
        placed = {index_of[frame.psdu]: frame for frame in frames if frame.psdu in index_of}
        damaged = [frame for frame in frames if not frame.fcs_ok]
        missing = [index for index in range(len(self._sent)) if index not in placed]
        if not damaged or not missing:
            return placed
        points = np.array(
            [encode(self._sent[index], self._traffic.rate_mbps).data_symbols for index in missing]
        )
        for frame in damaged:
            if frame.symbols.shape == points.shape[1:]:
                phases = frame.symbols / (np.abs(frame.symbols) + 1e-9)
                placed.setdefault(missing[np.tensordot(points, phases.conj()).real.argmax()], frame)
        return placed

    def _by_slot(self, frames: list[Frame]) -> dict[int, Frame]:
        """Pair frames with those sent by their times, since a damaged frame's bytes cannot tell."""
        period = self._traffic.period_samples
        index_of = {psdu: index for index, psdu in enumerate(self._sent)}
        # Good frames show how far the two nodes' clocks are apart.
        firsts = [frame.start - index_of[frame.psdu] * period for frame in frames if frame.psdu in index_of]
        first = float(np.median(firsts)) if firsts else self._traffic.lead_samples
        slots: dict[int, Frame] = {}
        for frame in frames:
            index = round((frame.start - first) / period)
            on_time = abs(frame.start - first - index * period) <= _START_TOLERANCE
            foreign = frame.fcs_ok and frame.psdu not in index_of
            if (
                on_time
                and not foreign
                and 0 <= index < len(self._sent)
                and (frame.fcs_ok or index not in slots)
            ):
                slots[index] = frame
        return slots


def _error_ratio(frame: Frame, sent: Packet) -> float:
    error = np.mean(np.abs(frame.symbols - sent.data_symbols) ** 2) / np.mean(np.abs(sent.data_symbols) ** 2)
    return max(float(error), 1e-15)
