"""What a node's plug-ins print, log, raise and measure, kept until the controller reads it."""

import threading
from collections import deque

from underlay_proto.agent.v1.agent_pb2 import PluginRecord

_MOST_KEPT_BYTES = 8 * 2**20
_MOST_READ_BYTES = 2**20


class PluginOutput:
    """The oldest records are dropped when it is full."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._records: deque[PluginRecord] = deque()
        self._count = self._bytes = 0

    def add_text(self, plugin: str, text: str) -> None:
        self._add(PluginRecord(plugin=plugin, text=text.encode(errors="replace").decode()))

    def add_figures(self, plugin: str, figures: dict[str, float]) -> None:
        if figures:
            self._add(PluginRecord(plugin=plugin, figures=figures))

    def read(self, after: int) -> list[PluginRecord]:
        """The next records that fit in one message. Those up to `after` are forgotten."""
        with self._lock:
            while self._records and self._records[0].number <= after:
                self._drop_oldest()
            taken, room = [], _MOST_READ_BYTES
            for record in self._records:
                if room <= 0:
                    break
                taken.append(record)
                room -= record.ByteSize()
            return taken

    def _add(self, record: PluginRecord) -> None:
        with self._lock:
            record.number = self._count = self._count + 1
            self._records.append(record)
            self._bytes += record.ByteSize()
            while self._bytes > _MOST_KEPT_BYTES:
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        self._bytes -= self._records.popleft().ByteSize()
