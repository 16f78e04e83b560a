"""A Wi-Fi link that senses the carrier, backs off, acknowledges and retries.

No host can react within microseconds, so it runs inside the air, in virtual time. Its frames are real and so
is its decoding: each station knows only what its own radio hears.
"""

import itertools
import threading
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from underlay_emulator import traffic
from underlay_emulator.air import Air, ChainTuning, StoppedError
from underlay_emulator.chain_kernels import Samples
from underlay_emulator.profiles import device_profile
from underlay_emulator.randomness import generator
from underlay_emulator.traffic import ACK_NS, PERIOD_NS, SIFS_NS, SLOT_NS, Offer
from underlay_phy import decode
from underlay_phy.primaries.base import error_vector_db
from underlay_phy.wifi import FCS_BYTES, Packet, encode, with_fcs
from underlay_proto.air.v1.control_pb2 import TrafficOrder, TrafficReport
from underlay_proto.clock import FOREVER_NS, samples_in, to_ns
from underlay_proto.limits import MAX_BURST_S

_MOST_TRIES = 7
_WIDEST_WINDOW_SLOTS = 1024
_MARGIN_NS = 6_000  # captured on each side of a burst
_POLL_S = 0.2


def _samples(duration_ns: int) -> int:
    return samples_in(duration_ns, traffic.SAMPLE_RATE_HZ)


@dataclass(eq=False)
class _Frame:
    packet: Packet
    tries: int = 0
    arrived: bool = False


class WifiLink:
    """Plays one order, once. It holds the air's time back from its creation until `stop`."""

    def __init__(self, air: Air, order: TrafficOrder) -> None:
        longest_ns = to_ns(MAX_BURST_S)
        if air.slowdown is not None:
            raise ValueError("a primary that senses the carrier needs an air in virtual time")
        if len({station.node for station in order.ends}) != 2 or len(order.ends) != 2:
            raise ValueError("a link has two stations")
        if not (0 <= order.learning_ns <= longest_ns and 0 < order.duration_ns <= longest_ns):
            raise ValueError(f"traffic and its learning period each last {MAX_BURST_S:g} s at most")
        for station in order.ends:
            air.check_span(station.node, [0], max(order.start_ns, 0), 1)
            if not -150 <= station.level_dbfs <= 0:
                raise ValueError("level_dbfs must lie between -150 and 0")
        self._air, self._order = air, order
        self._settings = traffic.TrafficSettings.model_validate_json(order.settings_json)
        self._until_ns = order.start_ns + order.learning_ns + order.duration_ns
        self._draws = generator(order.seed, "frames")
        self._backoffs = generator(order.seed, "backoffs")
        self._queues: tuple[list[_Frame], list[_Frame]] = ([], [])
        self._report = TrafficReport()
        self._errors: list[float] = []
        self._lock, self._stopped = threading.Lock(), False
        self._promise(0)

    def play(self) -> TrafficReport:
        order = self._order
        for at_ns, offer in traffic.timetable(self._settings, order.seed, True, order.learning_ns):
            self._send_unscored(order.start_ns + at_ns, offer)
        at_ns = order.start_ns + order.learning_ns
        for offer in traffic.offers(self._settings, order.seed, learning=False):
            if at_ns >= self._until_ns:
                break
            at_ns = self._deliver(at_ns + offer.gap_ns, offer)
        self._report.evm_db = 10 * np.log10(np.mean(self._errors)) if self._errors else np.nan
        return self._report

    def stop(self) -> None:
        """Safe from any thread."""
        with self._lock:
            if not self._stopped:
                self._stopped = True
                for station in self._order.ends:
                    self._air.stop(station.node)
                self._air.promise_silence(self._order.ends[0].node, FOREVER_NS)

    def _send_unscored(self, start_ns: int, offer: Offer) -> None:
        """Send a burst while the secondary learns. Nothing is scored, so neither station receives."""
        self._send(offer.sender, start_ns, [self._new_packet() for _ in range(offer.frames)])
        if offer.acknowledged:
            self._send(1 - offer.sender, start_ns + offer.duration_ns + SIFS_NS, [_ack([True])])
        self._promise(start_ns + offer.duration_ns + ACK_NS + SLOT_NS)

    def _deliver(self, at_ns: int, offer: Offer) -> int:
        """Send the burst, and again for as long as no ACK comes. Returns when the link is free."""
        slots = offer.backoff_slots
        for tried in range(1, _MOST_TRIES + 1):
            start_ns = self._contend(offer.sender, at_ns, slots)
            at_ns = start_ns + offer.duration_ns + ACK_NS
            if self._exchange(start_ns, offer):
                break
            slots = int(
                self._backoffs.integers(min(traffic.FIRST_WINDOW_SLOTS << tried, _WIDEST_WINDOW_SLOTS))
            )
        return at_ns

    def _contend(self, station: int, from_ns: int, backoff_slots: int) -> int:
        """When the station may send: after a DIFS of quiet, and a back-off that counts quiet slots only."""
        radio = self._order.ends[station]
        full_scale_dbm = device_profile(self._air.families.get(radio.node)).rx_full_scale_dbm(
            radio.rx_gain_db
        )
        busy_power = 10 ** ((self._settings.busy_dbm - full_scale_dbm) / 10)
        at_ns, wait_slots, left_slots = from_ns, traffic.DIFS_SLOTS, backoff_slots
        while (slots := wait_slots + left_slots) and at_ns < self._until_ns:
            heard = self._capture(station, at_ns, slots * SLOT_NS).reshape(slots, -1)
            at_ns += slots * SLOT_NS
            for power in np.mean(np.abs(heard) ** 2, axis=1):
                if power > busy_power:
                    wait_slots = traffic.DIFS_SLOTS
                elif wait_slots:
                    wait_slots -= 1
                else:
                    left_slots -= 1
        undisturbed_ns = from_ns + (traffic.DIFS_SLOTS + backoff_slots) * SLOT_NS
        self._report.deferred_ns += max(min(at_ns, self._until_ns) - undisturbed_ns, 0)
        return at_ns

    def _exchange(self, start_ns: int, offer: Offer) -> bool:
        """One burst and its ACK. Returns whether the sender is done with it."""
        count = min(offer.frames, (self._until_ns - start_ns + SIFS_NS) // PERIOD_NS)
        if count < 1:
            return True
        queue = self._queues[offer.sender]
        frames = queue[:count] + [_Frame(self._new_packet()) for _ in range(count - len(queue))]
        del queue[:count]
        end_ns = self._send(offer.sender, start_ns, [frame.packet for frame in frames])
        self._report.bursts.add(sender=offer.sender, start_ns=start_ns, end_ns=end_ns)
        decoded = self._receive(1 - offer.sender, start_ns, frames)
        if not offer.acknowledged or count < offer.frames:
            return True
        acknowledged = any(decoded) and self._acknowledge(1 - offer.sender, end_ns + SIFS_NS, _ack(decoded))
        queue[:0] = [
            frame
            for frame, is_decoded in zip(frames, decoded, strict=True)
            if not (acknowledged and is_decoded) and frame.tries < _MOST_TRIES
        ]
        return acknowledged

    def _receive(self, station: int, start_ns: int, frames: list[_Frame]) -> list[bool]:
        """Which frames the station decodes."""
        heard = self._capture(
            station, start_ns - _MARGIN_NS, len(frames) * PERIOD_NS - SIFS_NS + 2 * _MARGIN_NS
        )
        ours = (each for each in decode(heard, "zf") if len(each.psdu) == traffic.FRAME_BYTES)
        found = {round(each.start / _samples(PERIOD_NS)): each for each in ours}
        decoded = []
        for index, frame in enumerate(frames):
            got, symbols = found.get(index), frame.packet.data_symbols
            decoded.append(got is not None and got.psdu == frame.packet.psdu)
            if got is not None and got.symbols.shape == symbols.shape:
                self._errors.append(10 ** (error_vector_db(got.symbols, symbols) / 10))
            self._report.new_bytes += traffic.FRAME_BYTES * (decoded[-1] and not frame.arrived)
            frame.arrived |= decoded[-1]
            frame.tries += 1
        self._report.sent += len(frames)
        self._report.delivered += sum(decoded)
        return decoded

    def _acknowledge(self, station: int, start_ns: int, ack: Packet) -> bool:
        """Whether the other station decodes the acknowledgement."""
        end_ns = self._send(station, start_ns, [ack])
        heard = self._capture(1 - station, start_ns - _MARGIN_NS, end_ns - start_ns + 2 * _MARGIN_NS)
        arrived = any(frame.psdu == ack.psdu for frame in decode(heard, "zf"))
        self._report.acks += 1
        self._report.acks_lost += not arrived
        return arrived

    def _new_packet(self) -> Packet:
        psdu = with_fcs(self._draws.bytes(traffic.FRAME_BYTES - FCS_BYTES))
        return encode(psdu, traffic.RATE_MBPS, int(self._draws.integers(1, 128)))

    def _send(self, station: int, start_ns: int, packets: list[Packet]) -> int:
        """A SIFS apart. Returns when the last ends."""
        radio, sifs = self._order.ends[station], np.zeros(_samples(SIFS_NS), np.complex64)
        parts = list(itertools.chain.from_iterable((packet.samples, sifs) for packet in packets))
        burst = np.concatenate(parts[:-1])[None] * np.float32(10 ** (radio.level_dbfs / 20))
        tuning = ChainTuning(self._order.frequency_hz, traffic.SAMPLE_RATE_HZ, radio.tx_gain_db)
        self._air.transmit(radio.node, [0], start_ns, burst, tuning)
        return start_ns + tuning.duration_ns(burst.shape[1])

    def _capture(self, station: int, start_ns: int, duration_ns: int) -> Samples:
        radio = self._order.ends[station]
        tuning = ChainTuning(self._order.frequency_hz, traffic.SAMPLE_RATE_HZ, radio.rx_gain_db)
        capture = self._air.receive(radio.node, [0], start_ns, _samples(duration_ns), tuning)
        while True:
            self._promise(start_ns + duration_ns)
            with suppress(TimeoutError):
                return capture.result(_POLL_S)

    def _promise(self, until_ns: int) -> None:
        # The earliest promise is the one that counts, so one station's serves for both.
        with self._lock:
            if self._stopped:
                raise StoppedError("the traffic was stopped")
            self._air.promise_silence(self._order.ends[0].node, until_ns)


def _ack(decoded: list[bool]) -> Packet:
    """A block acknowledgement: one bit for each frame."""
    return encode(
        with_fcs(np.packbits(decoded).tobytes().ljust(traffic.ACK_BYTES - FCS_BYTES, b"\0")),
        traffic.RATE_MBPS,
    )
