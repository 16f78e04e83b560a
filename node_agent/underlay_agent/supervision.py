"""Running a precoder, receiver, primary or step plug-in, any of which may be a user's own code."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from underlay_agent.node import Setup
from underlay_agent.radios.base import RadioError, Samples
from underlay_agent.refusals import BadRequestError, RefusalError, require
from underlay_phy import NoNullError
from underlay_phy.figures import FIGURE_SINK
from underlay_phy.registry import PluginError, Registry
from underlay_proto.user_code import OvertimeError, describe_error, keeping_output, within

PATIENCE_S = 30.0
_PATIENCE_S_PER_SAMPLE = 2e-6
_MOST_POWER = 2.0
_EXPECTED = (NoNullError, RefusalError, RadioError)
_Part = TypeVar("_Part")
_Result = TypeVar("_Result")


class Plugin(Generic[_Part]):
    """One part, built with its options. What it prints, logs, raises or measures goes to the controller."""

    def __init__(
        self,
        registry: Registry[_Part],
        kind: str,
        name: str,
        options_json: str,
        setup: Setup,
        shared: bool = True,
    ) -> None:
        """A part that is not `shared` is built anew for this step."""
        remedy = "list its file under `plugins` in the testbed file" if ".py:" in name else "install it here"
        require(
            name in registry,
            f"this host has no {kind} named {name!r:.60}; {remedy}, and run `underlay provision`",
        )
        self.who = f"the {kind} {name}"
        self._output = None if name in registry.built_in else setup.plugin_output
        try:
            options = json.loads(options_json or "{}")
        except (ValueError, RecursionError):
            options = None
        require(isinstance(options, dict), f"the options of {self.who} are not a JSON object")

        def build() -> _Part:
            try:
                with self._keeping_output():
                    return (registry.build if shared else registry.new)(name, options)
            except PluginError as error:
                raise BadRequestError(str(error)) from error

        self.part: _Part = self._supervised(0, build)

    def call(
        self, samples: int, work: Callable[[_Part], _Result], idle_s: Callable[[], float] | None = None
    ) -> _Result:
        """Use the part on about that many samples. If it raises or hangs, refuse in its name."""

        def run() -> _Result:
            with self._keeping_output():
                return work(self.part)

        return self._supervised(samples, run, idle_s)

    def _supervised(
        self, samples: int, work: Callable[[], _Result], idle_s: Callable[[], float] | None = None
    ) -> _Result:
        try:
            # A time limit costs a thread, which the built-in parts are spared in the timed path.
            if self._output is None:
                return work()
            return within(PATIENCE_S + samples * _PATIENCE_S_PER_SAMPLE, self.who, work, idle_s)
        except _EXPECTED:
            raise
        except OvertimeError as error:
            raise RefusalError(f"{self.who} {error}") from None
        except (Exception, SystemExit) as error:
            raise RefusalError(f"{self.who} raised {describe_error(error)}") from None

    @contextmanager
    def _keeping_output(self) -> Iterator[None]:
        if self._output is None:
            yield
            return
        token = FIGURE_SINK.set(partial(self._output.add_figures, self.who))
        try:
            with keeping_output(partial(self._output.add_text, self.who), _EXPECTED):
                yield
        finally:
            FIGURE_SINK.reset(token)


def fit_to_send(who: str, output: object, antennas: int, shortest: int, longest: int) -> Samples:
    """A copy of `output`, if it is (antennas, samples) and its total power is about 1 or less."""
    samples = np.asarray(output)
    if samples.ndim != 2 or len(samples) != antennas or not shortest <= samples.shape[1] <= longest:
        length = shortest if shortest == longest else f"{shortest} to {longest}"
        raise RefusalError(f"{who} returned the shape {samples.shape}, not ({antennas}, {length})")
    with np.errstate(over="ignore"):
        samples = samples.astype(np.complex64)
    power = np.vdot(samples, samples).real / shortest
    if not np.isfinite(power):
        raise RefusalError(f"{who} returned NaN or infinity")
    if power > _MOST_POWER:
        raise RefusalError(
            f"{who} returned a power of {power:.3g}, summed over the antennas; it must be about 1"
        )
    return samples
