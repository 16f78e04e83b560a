"""The samples that the next round will transmit, as they arrive in pieces."""

from dataclasses import dataclass

import numpy as np

from underlay_agent.radios.base import Samples
from underlay_agent.refusals import InvalidRoundError, require
from underlay_proto.agent.v1.agent_pb2 import UploadRequest
from underlay_proto.limits import MAX_ANTENNAS, MAX_ROUND_SAMPLES, MAX_STEPS

_SAMPLE_BYTES = 8


@dataclass
class _Upload:
    shape: tuple[int, int]
    data: bytearray

    @property
    def samples(self) -> int:
        return self.shape[0] * self.shape[1]


class Uploads:
    """Holds one round's samples at a time. Used only while the lease is held, which serves as its lock."""

    def __init__(self) -> None:
        self._round = 0
        self._by_label: dict[str, _Upload] = {}

    def add(self, request: UploadRequest) -> None:
        if request.round < self._round:
            raise InvalidRoundError(f"round {request.round} is over")
        if request.round > self._round:
            self._round, self._by_label = request.round, {}
        shape = request.antennas, request.samples
        if request.label not in self._by_label:
            require(
                1 <= request.antennas <= MAX_ANTENNAS and request.samples > 0, "the shape is out of range"
            )
            require(
                len(self._by_label) < MAX_STEPS and len(request.label) <= 64, "too many, or too long, labels"
            )
            total = shape[0] * shape[1] + sum(each.samples for each in self._by_label.values())
            require(total <= MAX_ROUND_SAMPLES, f"a round may hold at most {MAX_ROUND_SAMPLES} samples")
            self._by_label[request.label] = _Upload(shape, bytearray())
        upload, end = self._by_label[request.label], request.offset_bytes + len(request.piece)
        fits = request.offset_bytes <= len(upload.data) and end <= _SAMPLE_BYTES * upload.samples
        require(shape == upload.shape and fits, "the piece does not follow those before it")
        if end > len(upload.data):
            upload.data += request.piece[len(upload.data) - request.offset_bytes :]

    def whole(self, round_number: int) -> dict[str, Samples]:
        """The (antennas, samples) of each label whose pieces have all come."""
        return {
            label: np.frombuffer(upload.data, "<c8").reshape(upload.shape)
            for label, upload in self._by_label.items()
            if round_number == self._round and len(upload.data) == _SAMPLE_BYTES * upload.samples
        }
