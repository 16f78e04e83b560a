"""A primary's transmitter and receiver on one node, with the checks on what they return."""

from underlay_agent.node import Setup
from underlay_agent.radios.base import Samples
from underlay_agent.refusals import require
from underlay_agent.supervision import Plugin, fit_to_send
from underlay_phy.primaries import PRIMARIES, Primary
from underlay_proto.agent.v1.steps_pb2 import PrimaryReceived


class Waveform:
    def __init__(self, name: str, options_json: str, streams: int, setup: Setup) -> None:
        self._plugin, self._streams = Plugin(PRIMARIES, "primary", name, options_json, setup), streams
        part = self._plugin.part
        most, rate_hz = min(part.max_antennas, setup.antennas), part.sample_rate_hz
        require(1 <= streams <= most, f"{name} can have 1 to {most} streams here")
        require(setup.tuning.sample_rate_hz == rate_hz, f"{name} needs {rate_hz:g} samples/s")
        self.bandwidth_hz = part.bandwidth_hz

    def burst(self, seed: int, count: int) -> Samples:
        """(streams, count), at unit power."""

        def make(part: Primary) -> Samples:
            samples = part.transmit(seed, self._streams, count)
            return fit_to_send(self._plugin.who, samples, self._streams, count, count)

        return self._plugin.call(count, make)

    def score(self, samples: Samples, seed: int, count: int) -> PrimaryReceived:
        """What arrived of `burst(seed, count)` in (antennas, samples)."""

        def score(part: Primary) -> PrimaryReceived:
            got = part.receive(samples, seed, self._streams, count)
            return PrimaryReceived(sent=got.packets_sent, delivered=got.packets_delivered, evm_db=got.evm_db)

        return self._plugin.call(samples.size, score)
