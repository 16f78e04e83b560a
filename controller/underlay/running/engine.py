"""Measures one point: runs its procedure's rounds, retries invalid ones, and repeats its upkeep when due."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import grpc

from underlay.config.cast import Cast
from underlay.emulation import AirControl
from underlay.errors import ProcedureError
from underlay.nodes.fleet import NodeError
from underlay.plan.checks import check_round, sample_rates_hz
from underlay.plan.console import Console
from underlay.plan.point import SHORTEST_GUARD_NS, Point
from underlay.plan.round import Round, Upkeep
from underlay.plan.supervised import SupervisedProcedure
from underlay.results.captures import KeptCapture
from underlay.results.rows import rows_from, storable
from underlay.running.news import Outbox
from underlay.running.session import Session
from underlay.running.tally import Tally
from underlay_phy.registry import Registry
from underlay_proto.agent_settings import min_gap_s
from underlay_proto.clock import NS_PER_S, on_grid, to_ns

# A later alignment within the point may come out a little worse than the first.
_GUARDS_PER_UNCERTAINTY = 2
_HOLD_NO_SAMPLES = ("count_packets", "run_plugin")
_STEPS: Registry[object] = Registry("underlay.steps", (), {})


@dataclass
class _Standing:
    """An upkeep, and when it last ran."""

    upkeep: Upkeep
    roles: set[str] = field(default_factory=set)
    ready_ns: int | None = None
    """Its start, with its wait added. None where it has to run again."""


class Engine:
    """Also the point's `Services`. `ask` puts a question to the operator, and waits."""

    def __init__(
        self,
        session: Session,
        air: AirControl | None,
        tally: Tally,
        cast: Cast,
        outbox: Outbox,
        ask: Callable[[str], None],
        console: Console | None,
    ) -> None:
        self.stopping, self.console, self.progress = False, console, copy.deepcopy(tally.progress)
        self.has_progressed = False
        """Whether the round in hand has given progress to a checkpoint, and so cannot be repeated."""
        self.is_listening = False
        """Whether the round in hand has a `while_running`, through which it can end early."""
        self._session, self._air, self._tally, self._cast = session, air, tally, cast
        self._outbox, self._ask, self._settings = outbox, ask, tally.point.settings
        self._standing: list[_Standing] = []

    def measure(self) -> None:
        """Fill in the tally. Raises RunError, AirError, or ValueError from the air."""
        settings, swept, session = self._settings, self._tally.point, self._session
        if self._air:
            on_air = {role: name for role, name in self._cast.nodes.items() if name not in session.adapters}
            self._air.set_scene(settings.emulator, swept.location, settings.seed, on_air)
        session.forget_tunings()
        self._retrying(lambda _: session.align())
        gaps_ns = [to_ns(min_gap_s(self._cast.radio(role))) for role in self._cast.nodes]
        guard_ns = max(SHORTEST_GUARD_NS, *gaps_ns) + _GUARDS_PER_UNCERTAINTY * session.clock_uncertainty_ns
        point = Point(swept, self._cast, on_grid(guard_ns) / NS_PER_S, self._tally.emulated, self)
        self._procedure = SupervisedProcedure(settings, point, partial(self._log, settings.procedure))
        with closing(self._procedure.requests()) as requests:
            for request in requests:
                self.has_progressed = False
                if isinstance(request, Upkeep):
                    self._standing.append(standing := _Standing(request))
                    self._retrying(partial(self._keep_up, standing, counted=True))
                else:
                    self._measure_round(request)
        try:
            self._tally.rows = rows_from(self._procedure.returned, swept.swept)
            self._tally.detail = storable(point.detail)
            if not isinstance(self._tally.detail, dict):
                raise ValueError("point.detail must be a dictionary")
        except (ValueError, RecursionError) as error:
            raise ProcedureError(f"{settings.procedure} returned what cannot be stored: {error}") from None

    def publish(self, figures: Mapping[str, Any]) -> None:
        self._outbox.publish(storable(figures))

    def checkpoint(self, rows: object, progress: Mapping[str, Any] | None) -> None:
        self._tally.rows = rows_from(rows, self._tally.point.swept)
        if progress is not None:
            self._tally.progress, self.has_progressed = storable(progress), True
        self._outbox.checkpoint(self._tally.entry("the point did not finish; these are its figures so far"))

    def move_antenna(self, role: str, antenna: int, distance_m: float) -> None:
        name = self._cast.nodes[role]
        if self._air:
            self._air.move_antenna(name, antenna, distance_m)
        else:
            with self._procedure.untimed():
                self._ask(f"Move antenna {antenna} of {name} by {100 * distance_m:g} cm.")

    def _log(self, who: str, text: str) -> None:
        self._outbox.log(f"point {self._tally.point.index}, {who}: {text}")

    def _measure_round(self, planned: Round) -> None:
        check_round(planned, self._cast, self._settings.frequency_hz)
        for each in planned.steps if self._settings.measure.captures else ():
            each.step.keep_samples = (
                not each.transmits and each.step.WhichOneof("action") not in _HOLD_NO_SAMPLES
            )
        self._retrying(partial(self._attempt, planned))
        if self._settings.measure.captures:
            self._keep_captures(planned)
        self._tally.count_round(planned)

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
                if self.has_progressed:
                    raise
                if tried == retries:
                    raise NodeError(error.node, error.status, f"{error.cause} ({tried + 1} tries)") from None
                self._tally.retries.append(str(error))

    def _attempt(self, planned: Round, lead_s: float) -> None:
        self._tune(planned)
        for standing in self._standing:
            every_ns = to_ns(standing.upkeep.every_s)
            if standing.ready_ns is None or self._session.now_ns() > standing.ready_ns + every_ns:
                self._keep_up(standing, lead_s)
                self._tune(planned)
        self._run(planned, lead_s, max((each.ready_ns or 0 for each in self._standing), default=0))

    def _keep_up(self, standing: _Standing, lead_s: float, counted: bool = False) -> None:
        starts_ns = []
        for planned in self._procedure.rounds_of(standing.upkeep):
            check_round(planned, self._cast, self._settings.frequency_hz)
            self._tune(planned)
            starts_ns.append(self._run(planned, lead_s, not_before_ns=0))
            standing.roles |= {each.role for each in planned.steps}
            if counted:
                self._tally.count_round(planned)
        standing.ready_ns = min(starts_ns, default=0) + to_ns(standing.upkeep.wait_s)

    def _tune(self, planned: Round) -> None:
        cast, frequency_hz = self._cast, planned.frequency_hz or self._settings.frequency_hz
        rates_hz = sample_rates_hz(planned)
        tunings = {cast.nodes[role]: (frequency_hz, rates_hz[role], cast.antennas[role]) for role in rates_hz}
        retuned = self._session.tune(tunings)
        for standing in self._standing:
            if any(cast.nodes[role] in retuned for role in standing.roles):
                standing.ready_ns = None
        self._session.align()

    def _run(self, planned: Round, lead_s: float, not_before_ns: int) -> int:
        """Returns the round's start."""
        for name in {each.step.run_plugin.name for each in planned.steps}:
            if version := _STEPS.version_of(name):
                self._tally.plugins[name] = version
        callback = planned._callback
        self.is_listening = callback is not None
        meanwhile = partial(self._procedure.call, callback) if callback else None
        try:
            return self._session.run(
                planned, self._cast, lead_s, not_before_ns, partial(self._on_the_air, planned), meanwhile
            )
        finally:
            self.is_listening = False
            self._read_plugin_output(sorted({each.role for each in planned.steps}))

    def _read_plugin_output(self, roles: list[str]) -> None:
        # A node that is lost takes its output along, and that must not hide why the round failed.
        with suppress(NodeError, ValueError):
            for name, record in self._session.plugin_output([self._cast.nodes[role] for role in roles]):
                self._tally.add_figures(record.figures)
                if not record.figures:
                    self._log(f"{name}, {record.plugin}", record.text)

    @contextmanager
    def _on_the_air(self, planned: Round, start_ns: int) -> Iterator[None]:
        """The emulator's part in a round: the fading that it replays, and the traffic that it plays."""
        with ExitStack() as undo:
            if self._air and planned._fading_of:
                earlier, offset_ns = planned._fading_of
                if earlier.start_ns is None:
                    raise ProcedureError("a round can replay the fading only of one that has run")
                self._air.shift_fading(earlier.start_ns + offset_ns - start_ns)
                undo.callback(self._air.shift_fading, 0)
            if self._air is None or planned._traffic is None:
                yield
                return
            order = copy.deepcopy(planned._traffic.order)
            order.start_ns = start_ns
            for end in order.ends:
                end.node = self._cast.nodes[end.node]
                node = self._session.testbed.nodes[end.node]
                end.tx_gain_db, end.rx_gain_db = node.tx_gain_db, node.rx_gain_db
            report = undo.enter_context(self._air.playing(order))
            yield
            planned._traffic._report = report()

    def _keep_captures(self, planned: Round) -> None:
        origin = "Emulated" if self._tally.emulated else "Measured"
        self._tally.captures += [
            KeptCapture(
                name=f"point{self._tally.point.index}-round{self._tally.rounds}-{each.role}-{each.step.label}",
                samples=each._samples,
                sample_rate_hz=each.sample_rate_hz,
                frequency_hz=planned.frequency_hz or self._settings.frequency_hz,
                description=f"{origin}: {each.step.label} at {each.role}, in the round '{planned.name}'",
                start_unix_s=self._session.started_unix_s + each.at_s,
            )
            for each in planned.steps
            if each._samples is not None
        ]
