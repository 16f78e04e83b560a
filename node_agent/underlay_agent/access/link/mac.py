"""What a station puts in each burst, and what it makes of the frames that it receives. It needs no radio."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from underlay_agent.access.link.arq import Reassembler, Sender
from underlay_agent.access.link.frames import DATA_OVERHEAD_BYTES, Feedback, Segment, modulated, pack, unpack
from underlay_agent.access.link.rate_control import RateControl, effective_evm_db
from underlay_agent.steps.turns import Counts
from underlay_phy.receivers import Frame
from underlay_phy.wifi import Packet, frame_samples
from underlay_phy.wifi.ofdm import HEADER, SYMBOL
from underlay_phy.wifi.rates import RATES, SERVICE_BITS, TAIL_BITS

SPACE_SAMPLES = 200
"""After each frame: room for the precoder's tail, and for the receiver to hear the primary alone."""
_LONGEST_FRAME_SYMBOLS = 256
_SHORTEST_SEGMENT_BYTES = 32


class Mac:
    def __init__(self, link_id: int, frame_bytes: int, rate_mbps: int | None, queue_bytes: int) -> None:
        self.sender = Sender(queue_bytes)
        self.rates = RateControl(rate_mbps)
        self.evm_db: float | None = None
        self.counts: Counts = defaultdict(int)
        self._link_id, self._frame_bytes = link_id, frame_bytes
        self._reassembler = Reassembler()
        self._next_turn = 0

    def control_frame(self) -> Packet:
        held = self._reassembler
        feedback = Feedback(self._next_turn, self.evm_db, held.in_order, tuple(held.blocks))
        return self._encode(feedback, self.rates.control_mbps)

    def data_frames(self, turn: int, samples: int) -> Iterator[Packet]:
        """As many as fit in that many samples, each with its space."""
        self.rates.note_cycle()
        while True:
            rate = RATES[self.rates.resending_mbps if self.sender.is_resending else self.rates.data_mbps]
            symbols = min((samples - SPACE_SAMPLES - HEADER) // SYMBOL, _LONGEST_FRAME_SYMBOLS)
            psdu_bytes = (symbols * rate.data_bits - SERVICE_BITS - TAIL_BITS) // 8
            room = min(psdu_bytes, self._frame_bytes) - DATA_OVERHEAD_BYTES
            if room < _SHORTEST_SEGMENT_BYTES or not (
                segment := self.sender.next_segment(room, turn, rate.mbps)
            ):
                return
            packet = self._encode(segment, rate.mbps)
            samples -= frame_samples(len(packet.psdu), rate.mbps) + SPACE_SAMPLES
            self.counts["frames_sent"] += 1
            self.counts["symbols_sent"] += rate.symbols(len(packet.psdu))
            self.counts["bits_sent"] += rate.symbols(len(packet.psdu)) * rate.data_bits
            yield packet

    def receive(self, turn: int, frames: Sequence[Frame], has_room: bool = True) -> list[bytes]:
        """Take in one turn's frames, and give the packets that they complete.

        Without room for packets, data is left unacknowledged, and so comes again.
        """
        packets: list[bytes] = []
        good = []
        for frame in frames:
            content = unpack(self._link_id, frame.psdu) if frame.fcs_ok else None
            if content:
                good.append(frame)
            if isinstance(content, Segment) and has_room:
                packets += self._reassembler.add(content)
            elif isinstance(content, Feedback):
                settled = self.sender.acknowledge(content)
                self.counts["frames_lost"] += sum(not arrived for _, arrived in settled)
                self.rates.update(content.evm_db, settled)
        self._next_turn = turn + 1
        self.evm_db = effective_evm_db(good) if good else None
        return packets

    def _encode(self, content: Segment | Feedback, rate_mbps: int) -> Packet:
        return modulated(pack(self._link_id, content, serial=self.counts["frames_sent"]), rate_mbps)
