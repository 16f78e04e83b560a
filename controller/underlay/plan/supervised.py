"""A procedure's own code for one point: timed, with its output kept and its errors put into words."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from underlay.config.experiment import Experiment
from underlay.config.plugins import PROCEDURES
from underlay.errors import ProcedureError, UnderlayError
from underlay.plan.handles import NotRunError
from underlay.plan.point import CURRENT_POINT, Point
from underlay.plan.round import Round, Upkeep
from underlay_proto.user_code import OvertimeError, describe_error, keeping_output, within

_Result = TypeVar("_Result")


class NeedsResultsError(ProcedureError):
    """The procedure read the result of a round that has not run."""


class SupervisedProcedure:
    """`returned` holds what `measure` returned, once `requests` is exhausted."""

    def __init__(self, settings: Experiment, point: Point, log: Callable[[str], None]) -> None:
        self.returned: object = None
        self._name, self._limits, self._point, self._log = settings.procedure, settings.measure, point, log
        self._since_s = 0.0

    def requests(self) -> Generator[Round | Upkeep, None, None]:
        """What `measure` yields. Raises ProcedureError."""
        measuring = self.call(lambda: PROCEDURES.new(self._name, {}).measure(self._point))
        if isinstance(measuring, Generator):
            try:
                self.returned = yield from self._stepping(measuring, (Round, Upkeep))
            except GeneratorExit:
                # The point is being given up. Its `finally` blocks run now, and may still give a checkpoint.
                with suppress(UnderlayError):
                    self.call(measuring.close)
                raise
        else:
            self.returned = measuring

    def rounds_of(self, upkeep: Upkeep) -> Iterator[Round]:
        yield from self._stepping(self.call(lambda: iter(upkeep.rounds())), (Round,))

    def call(self, work: Callable[[], _Result]) -> _Result:
        """Run some of the procedure's code. Raises ProcedureError."""

        def run() -> _Result:
            token = CURRENT_POINT.set(self._point)
            try:
                with keeping_output(self._log, (UnderlayError,)):
                    return work()
            finally:
                CURRENT_POINT.reset(token)

        self._since_s = time.monotonic()
        try:
            return within(
                self._limits.time_limit_s, "procedure", run, lambda: time.monotonic() - self._since_s
            )
        except UnderlayError:
            raise
        except OvertimeError as error:
            raise ProcedureError(f"{self._name} {error}; mend it, or raise measure.time_limit_s") from None
        except (Exception, SystemExit) as error:
            kind = NeedsResultsError if isinstance(error, NotRunError) else ProcedureError
            raise kind(f"{self._name} raised {describe_error(error)}") from None

    @contextmanager
    def untimed(self) -> Iterator[None]:
        """For waiting that is not the procedure's doing."""
        self._since_s = math.inf
        try:
            yield
        finally:
            self._since_s = time.monotonic()

    def _stepping(self, steps: Iterator[Any], kinds: tuple[type, ...]) -> Generator[Any, None, object]:
        def advance() -> tuple[bool, Any]:
            try:
                return False, next(steps)
            except StopIteration as end:
                return True, end.value

        for count in range(self._limits.max_rounds + 1):
            ended, value = self.call(advance)
            if ended:
                return value
            if not isinstance(value, kinds):
                remedy = "yield a Round, and return the row"
                raise ProcedureError(f"{self._name} yielded a {type(value).__name__}; {remedy}")
            if count < self._limits.max_rounds:
                yield value
        remedy = "mend it, or raise measure.max_rounds"
        raise ProcedureError(f"{self._name} did not end within {self._limits.max_rounds:,} rounds; {remedy}")
