"""One testbed, for the length of a run. Ray runs this as an actor."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import grpc
from threadpoolctl import threadpool_limits

from underlay.config.cast import Cast
from underlay.config.job import Job
from underlay.config.paths import with_paths
from underlay.config.plugins import PROCEDURES
from underlay.config.sweep import SweepPoint
from underlay.config.testbed import Air, Node, Testbed
from underlay.emulation import AirControl, AirError, embedded_testbed
from underlay.errors import ProcedureError, RunError
from underlay.nodes.fleet import NodeError
from underlay.nodes.lease import HEARTBEAT_S, Claim, TestbedBusyError
from underlay.plan.console import Console
from underlay.results.model import Entry
from underlay.running.engine import Engine
from underlay.running.news import News, Outbox, Outcome
from underlay.running.session import Session
from underlay.running.tally import Tally
from underlay_phy import plugin_files
from underlay_phy.plugin_files import PluginFile
from underlay_proto.agent_settings import EmulatedRadioSettings
from underlay_proto.limits import MAX_LEASE_S

_REFUSED = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.FAILED_PRECONDITION)
_AGENT_LOST = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.CANCELLED,
)
LEASE_EXPIRY_S = MAX_LEASE_S + 2 * HEARTBEAT_S
"""After this long, a lease that nobody renews is surely gone."""


@dataclass(frozen=True)
class BenchOrder:
    testbed: Testbed | None
    """None: start an emulated one."""
    antennas: dict[str, int]
    """How many antennas the run uses on each node."""
    claim: Claim
    procedure: str
    plugin_files: list[PluginFile]
    testbed_source: str
    data_files: dict[Path, dict[str, bytes]] = field(default_factory=dict)
    """For a bench on another machine: for each path in the settings, its files' contents by name."""
    console: Console | None = None
    """Only for a bench in the command's own process."""

    @classmethod
    def of(cls, job: Job, claim: Claim) -> Self:
        procedure = job.experiment.procedure
        return cls(job.testbed, job.node_antennas(), claim, procedure, job.plugin_files, job.testbed_source)


@contextmanager
def emulated_testbed(antennas: Mapping[str, int], slowdown: float | None = None) -> Iterator[Testbed]:
    """The testbed that a run starts for itself when it is given none."""
    with embedded_testbed(antennas, slowdown) as (air_address, ports):
        nodes = {
            name: Node(port=port, radio=EmulatedRadioSettings(antennas=antennas[name]))
            for name, port in ports.items()
        }
        yield Testbed(name="emulated", nodes=nodes, air=Air(address=air_address, slowdown=slowdown))


def measure_here(job: Job) -> Iterator[Outcome]:
    """Each point in turn on an emulated testbed in this process, with no folder. For tests and benchmarks."""
    with closing(Bench(BenchOrder.of(job, Claim("this process")))) as bench:
        bench.open()
        yield from map(bench.measure, job.points)


class Bench:
    """`pulse`, `answer`, `wind_up` and `close` are called while `open` or `measure` is at work."""

    def __init__(self, order: BenchOrder) -> None:
        self._order = order
        self._claim = replace(order.claim, private=order.testbed is None)
        self._owned = ExitStack()
        self._session: Session | None = None
        self._air: AirControl | None = None
        self._engine: Engine | None = None
        self._outbox = Outbox()
        self._answered = threading.Event()
        self._pulsed = threading.Event()
        self._halted = False
        self._copies: dict[Path, Path] = {}

    def open(self) -> bool:
        """Take the lease, and return whether any radio is emulated."""
        # One thread keeps sums in one order, and so results the same whatever the machine's load.
        threadpool_limits(1)
        plugin_files.provide(self._order.plugin_files)
        # A point's options can be unpickled only once their class exists here.
        PROCEDURES.class_of(self._order.procedure)
        # So that what a plug-in logs at this level reaches the run's log.
        root = logging.getLogger()
        self._owned.callback(root.setLevel, root.level)
        root.setLevel(min(root.level, logging.INFO))
        self._testbed = self._order.testbed or self._owned.enter_context(
            emulated_testbed(self._order.antennas)
        )
        if self._testbed.air:
            self._air = self._owned.enter_context(AirControl(self._testbed.air.address))
        for path, contents in self._order.data_files.items():
            self._copies[path] = Path(self._owned.enter_context(TemporaryDirectory())) / path.name
            for name, content in contents.items():
                self._copies[path].with_name(name).write_bytes(content)
        self._emulated = self._connect(self._claim).emulated
        return self._emulated

    def measure(self, point: SweepPoint, earlier: Entry | None = None) -> Outcome:
        """A point that cannot be measured comes back with its cause. Only losing the testbed raises."""
        point = replace(point, settings=with_paths(point.settings, lambda path: self._copies.get(path, path)))
        cast = Cast.at(point.location, point.roles, self._order.testbed, self._order.testbed_source)
        tally, console = Tally(point, self._emulated, earlier), self._order.console
        failure, can_retry = "", True
        for tries_left in range(point.settings.measure.retries, -1, -1):
            tally.start_again()
            try:
                session = self._session or self._reconnect(point.settings.measure.agent_wait_s)
                self._engine = Engine(session, self._air, tally, cast, self._outbox, self._ask, console)
                self._engine.measure()
            except TestbedBusyError:
                raise
            except (RunError, AirError, ValueError) as error:
                status = error.status if isinstance(error, NodeError) else None
                is_invalid, engine = status == grpc.StatusCode.ABORTED, self._engine
                goes_on = is_invalid and engine and engine.has_progressed and not engine.stopping
                if (goes_on or (status in _AGENT_LOST and self._disconnect())) and tries_left:
                    tally.retries.append(str(error))
                    continue
                # In virtual time, the same seed brings the same fault.
                recurs = is_invalid and cast.in_virtual_time
                failure = str(error)
                is_refused = status in _REFUSED or isinstance(error, ProcedureError | ValueError)
                can_retry = not (recurs or is_refused)
            break
        self._outbox.checkpoint(None)
        return tally.outcome(self._outbox.take(), failure, can_retry)

    def pulse(self) -> News:
        """Renew the lease, and return the news.

        The controller's own process calls this, so the radios fall silent if that freezes or dies.
        """
        if session := self._session:
            with suppress(ValueError):  # The session closed just now.
                session.lease.renew()
        self._pulsed.set()
        return self._outbox.take()

    def wind_up(self) -> bool:
        """Ask the point in hand to end early. Returns whether it is listening for that."""
        if engine := self._engine:
            engine.stopping = True
        return bool(engine and engine.is_listening)

    def answer(self) -> None:
        self._answered.set()

    def close(self) -> None:
        """Silence the radios and free the testbed, for good."""
        self._halted = True
        self._disconnect()
        self._owned.close()

    def _ask(self, question: str) -> None:
        self._answered.clear()
        self._outbox.ask(question)
        self._answered.wait()

    def _connect(self, claim: Claim) -> Session:
        self._session = session = Session(self._testbed, self._order.antennas, claim)
        if self._halted:
            self._disconnect()
            raise RunError("the run was stopped")
        if fault := self._plugin_fault(session):
            self._disconnect()
            raise RunError(fault)
        return session

    def _plugin_fault(self, session: Session) -> str | None:
        """Why the agents would not run the code that the run records."""
        has_hosts = any(self._testbed.nodes[node].host for node in session.agents)
        step = "run `underlay provision`" if has_hosts else "start `underlay emulate` again"
        remedy = f"list it under `plugins` in {self._order.testbed_source}, and {step}"
        for file in self._order.plugin_files:
            name = file.path.name
            held = {
                node: agent.plugin_files[name]
                for node, agent in session.agents.items()
                if name in agent.plugin_files
            }
            for node in (node for node, sha256 in held.items() if sha256 != file.sha256):
                return f"{node}: its copy of {name} differs from {file.path}; {remedy}"
            # The procedure itself runs here.
            if not held and name != getattr(plugin_files.file_of(self._order.procedure), "name", None):
                return f"no node has the plug-in file {file.path}; {remedy}"
        return None

    def _disconnect(self) -> bool:
        """Returns whether there was a session."""
        session, self._session = self._session, None
        if session:
            session.close()
        return session is not None

    def _reconnect(self, wait_s: float) -> Session:
        began_s = time.monotonic()
        while True:
            try:
                self._await_pulse()
                session = self._connect(replace(self._claim, wait_s=0, take_over=False))
                self._await_pulse()
                return session
            except TestbedBusyError as error:
                # This run's own lease may linger on a node that missed the release.
                if self._claim.holder not in str(error) and time.monotonic() - began_s >= self._claim.wait_s:
                    raise
            except NodeError as error:
                if time.monotonic() - began_s >= wait_s:
                    raise NodeError(
                        error.node, error.status, f"{error.cause} (waited {wait_s:g} s)"
                    ) from None

    def _await_pulse(self) -> None:
        """A lease may have run out because the controller froze, and then nothing may start again."""
        self._pulsed.clear()
        while not self._pulsed.wait(HEARTBEAT_S) and not self._claim.private:
            if self._halted:
                raise RunError("the run was stopped")
