"""Messages between a running step plug-in and the controller. Neither side ever waits for the other."""

import threading
from collections import deque

from underlay_agent.refusals import InvalidRoundError
from underlay_proto.agent.v1.agent_pb2 import ExchangeRequest, ExchangeResponse

MAX_QUEUED_BYTES = 2**20
_BYTES_FOR_EACH = 16


class _Queue:
    def __init__(self) -> None:
        self._messages: deque[bytes] = deque()
        self._bytes = 0

    def put(self, message: bytes) -> bool:
        if self._bytes + len(message) + _BYTES_FOR_EACH > MAX_QUEUED_BYTES:
            return False
        self._messages.append(message)
        self._bytes += len(message) + _BYTES_FOR_EACH
        return True

    def take(self, most: int | None = None) -> list[bytes]:
        count = len(self._messages) if most is None else min(most, len(self._messages))
        taken = [self._messages.popleft() for _ in range(count)]
        self._bytes -= sum(map(len, taken)) + _BYTES_FOR_EACH * len(taken)
        return taken


class Mailbox:
    def __init__(self) -> None:
        self.finishing = False
        self._lock = threading.Lock()
        self._to_step, self._to_controller = _Queue(), _Queue()
        self._number, self._answer = 0, ExchangeResponse()

    def post(self, message: bytes) -> bool:
        with self._lock:
            return self._to_controller.put(message)

    def collect(self, most: int | None) -> list[bytes]:
        with self._lock:
            return self._to_step.take(most)

    def exchange(self, request: ExchangeRequest) -> ExchangeResponse:
        with self._lock:
            if request.number < self._number:
                raise InvalidRoundError(f"exchange {request.number} is over")
            if request.number > self._number:
                refused = (
                    at for at, message in enumerate(request.messages) if not self._to_step.put(message)
                )
                accepted = next(refused, len(request.messages))
                self._answer = ExchangeResponse(messages=self._to_controller.take(), accepted=accepted)
                self._number, self.finishing = request.number, self.finishing or request.finish
            return self._answer
