"""Measures one point: runs its procedure, retries spoilt rounds, and keeps the calibration fresh."""

import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import grpc

from underlay.analysis.point import Measured
from underlay.config.experiment import AntennaMove
from underlay.config.testbed import cast_at
from underlay.nodes.fleet import NodeError
from underlay.plan.choice import planner_for
from underlay.plan.levels import known_full_scale_dbm
from underlay.plan.planner import SHORTEST_GUARD_NS, Planner
from underlay.plan.procedure import procedure
from underlay.plan.round import Round, transmits
from underlay.results.captures import Capture
from underlay.running.session import Session
from underlay_emulator.control import AirControl
from underlay_proto.agent_settings import min_gap_s
from underlay_proto.clock import to_ns

# A later alignment within the point may come out a little worse than the first.
_GUARDS_PER_UNCERTAINTY = 2


class Engine:
    def __init__(
        self, session: Session, air: AirControl | None, measured: Measured, ask: Callable[[str], None]
    ) -> None:
        self._session, self._air, self._measured, self._ask = session, air, measured, ask
        self._point = point = measured.point
        self._settings = point.settings
        self._nodes = cast_at(point.location, point.settings.antennas, session.testbed)
        self._calibration: Round | None = None
        self._calibrated_ns: int | None = None
        self._not_before_ns = 0

    def measure(self, plan: Callable[[Planner], Iterable[Round | AntennaMove]] = procedure) -> None:
        settings, testbed = self._settings, self._session.testbed
        if self._air:
            on_air = {role: name for role, name in self._nodes.items() if name not in self._session.adapters}
            self._air.set_scene(settings.emulator, self._point.location, settings.seed, on_air)
        self._measured.relative_power = [
            role for role, name in self._nodes.items() if known_full_scale_dbm(testbed, name) is None
        ]
        planner = planner_for(settings, self._point.location, testbed, self._nodes)
        self._session.forget_tunings()
        self._retrying(lambda _: self._prepare(settings.sample_rates_hz))
        gaps_ns = [to_ns(min_gap_s(testbed.nodes[name].radio)) for name in self._nodes.values()]
        planner.widen_guard(
            max(SHORTEST_GUARD_NS, *gaps_ns) + _GUARDS_PER_UNCERTAINTY * self._session.clock_uncertainty_ns
        )
        for planned in plan(planner):
            if isinstance(planned, AntennaMove):
                self._move(planned)
            else:
                self._measure_round(planned)

    def _measure_round(self, planned: Round) -> None:
        if planned.kind == "calibrate":
            self._calibration = planned
        elif self._settings.measure.captures:
            for step in (step for steps in planned.steps.values() for step in steps):
                step.keep_samples = not transmits(step) and not step.HasField("count_packets")
        self._retrying(lambda lead_s: self._attempt(planned, lead_s))
        self._measured.rounds.append(planned)
        self._keep_captures(planned)

    def _retrying(self, attempt: Callable[[float], None]) -> None:
        retries = self._settings.measure.retries
        for tried in range(retries + 1):
            try:
                # A late start is the commonest fault, so each try allows more time.
                attempt(self._session.testbed.lead_s * 2 ** min(tried, 4))
                return
            except NodeError as error:
                if error.status != grpc.StatusCode.ABORTED:
                    raise
                # The radio may have been opened anew, with another tuning and another time.
                self._session.forget_tunings()
                self._session.forget_alignment()
                if tried == retries:
                    raise NodeError(error.node, error.status, f"{error.cause} ({tried + 1} tries)") from None
                self._measured.retries.append(str(error))

    def _prepare(self, sample_rates_hz: dict[str, float]) -> None:
        frequency_hz, antennas = self._settings.frequency_hz, self._settings.antennas
        tunings = {
            name: (frequency_hz, sample_rates_hz[role], antennas[role]) for role, name in self._nodes.items()
        }
        retuned = self._session.tune(tunings)
        if self._calibration and any(self._nodes[role] in retuned for role in self._calibration.steps):
            self._calibrated_ns = None
        self._session.align()

    def _attempt(self, planned: Round, lead_s: float) -> None:
        self._prepare(planned.sample_rates_hz)
        if self._calibration and (planned is self._calibration or self._calibration_is_due()):
            calibration = planned if planned is self._calibration else copy.copy(self._calibration)
            self._session.run(calibration, self._nodes, lead_s, not_before_ns=0)
            self._calibrated_ns = calibration.start_ns
            self._not_before_ns = calibration.start_ns + to_ns(self._settings.secondary.calibration_age_s)
        if planned is not self._calibration:
            self._session.run(
                planned, self._nodes, lead_s, self._not_before_ns, partial(self._on_the_air, planned)
            )

    @contextmanager
    def _on_the_air(self, planned: Round, start_ns: int) -> Iterator[None]:
        with ExitStack() as undo:
            if self._air and planned.fading_of:
                earlier, offset_ns = planned.fading_of
                self._air.shift_fading(earlier.start_ns + offset_ns - start_ns)
                undo.callback(self._air.shift_fading, 0)
            undo.enter_context(self._traffic(planned, start_ns))
            yield

    @contextmanager
    def _traffic(self, planned: Round, start_ns: int) -> Iterator[None]:
        """Have the air play the round's primary, if it has one of that kind."""
        if planned.traffic is None or self._air is None:
            yield
            return
        order = copy.deepcopy(planned.traffic)
        order.start_ns = start_ns
        for end in order.ends:
            end.node = self._nodes[end.node]
            node = self._session.testbed.nodes[end.node]
            end.tx_gain_db, end.rx_gain_db = node.tx_gain_db, node.rx_gain_db
        with self._air.playing(order) as report:
            yield
            planned.traffic_report = report()

    def _calibration_is_due(self) -> bool:
        interval_ns = to_ns(self._settings.secondary.calibration_interval_s)
        return self._calibrated_ns is None or self._session.now_ns() > self._not_before_ns + interval_ns

    def _move(self, move: AntennaMove) -> None:
        name = self._nodes[move.node]
        if self._air:
            self._air.move_antenna(name, move.antenna, move.distance_m)
        else:
            self._ask(f"Move antenna {move.antenna} of {name} by {100 * move.distance_m:g} cm.")

    def _keep_captures(self, planned: Round) -> None:
        number = len(self._measured.rounds) - 1
        origin = "Emulated" if self._measured.emulated else "Measured"
        for role, steps in planned.steps.items():
            self._measured.captures += [
                Capture(
                    name=f"point{self._point.index}-round{number}-{role}-{step.label}",
                    samples=self._session.fetch(self._nodes[role], step.label),
                    sample_rate_hz=planned.sample_rates_hz[role],
                    frequency_hz=self._settings.frequency_hz,
                    description=f"{origin}: {step.label} at {role}, in the round '{planned.title}'",
                )
                for step in steps
                if step.keep_samples
            ]
