"""Recording a room: every link between two nodes, at every location."""

from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import combinations

import numpy as np

from underlay.analysis.levels import spectra
from underlay.config.experiment import is_primary
from underlay.config.job import Job
from underlay.config.testbed import Location
from underlay.errors import RunError
from underlay.nodes.lease import Claim
from underlay.plan.planner import Planner
from underlay.plan.round import Round
from underlay.running.bench import Bench, BenchOrder
from underlay.running.heartbeat import heartbeat
from underlay.running.interrupts import Interrupts
from underlay.running.operator import Operator
from underlay_emulator.recorded import RecordedLink
from underlay_proto.responses import to_array

# The rest of the band lies in the slope of the radios' own filters.
_KEPT_SHARE = 0.8


def _soundings(planner: Planner) -> Iterator[Round]:
    # A secondary does the sending where it can: its chains' phases decide what a uniform beam leaks.
    roles = sorted(planner.settings.antennas, key=lambda role: (is_primary(role), int(role[2:])))
    for sender, receiver in combinations(roles, 2):
        planned = planner.sound(sender, receiver)
        heard_ns = planned.duration_ns
        planned.add(receiver, "noise", heard_ns + planner.guard_ns, 2 * heard_ns, measure_power={})
        yield planned


def _link(measured: Round, location: int) -> RecordedLink:
    ((sender, power_dbm),) = measured.powers_dbm.items()
    receiver = next(role for role in measured.steps if role != sender)
    channel, rate_hz = measured.results[receiver, "channel"].channel, measured.sample_rates_hz[receiver]
    response = to_array(channel)
    frequency_hz = np.fft.fftfreq(len(response), 1 / rate_hz)
    kept = np.abs(frequency_hz) <= _KEPT_SHARE * rate_hz / 2
    noise = spectra(measured, receiver, "noise")
    noise_per_hz = np.median(noise) * noise.shape[1] / rate_hz
    scaled = response[kept] / np.sqrt(10 ** (power_dbm / 10) * noise_per_hz)
    return RecordedLink(location, sender, receiver, frequency_hz[kept], scaled.astype(np.complex64))


def sound_room(job: Job, claim: Claim, say: Callable[[str], None]) -> Iterator[list[RecordedLink]]:
    """Each location's links in turn, with the settings of its first point."""
    firsts = {point.location: point for point in reversed(job.points)}
    order = BenchOrder(job.testbed, job.node_antennas(), claim)
    with Interrupts() as interrupts, closing(Bench(order)) as bench, heartbeat(bench.pulse):
        operator = Operator(say, interrupts.check)
        bench.open()
        for location in job.experiment.locations:
            interrupts.check()
            operator.go_to(
                location, job.testbed.locations.get(location, Location()) if job.testbed else Location()
            )
            measured = bench.measure(firsts[location], _soundings)
            if measured.failure:
                raise RunError(f"location {location}: {measured.failure}")
            yield [_link(each, location) for each in measured.rounds]
