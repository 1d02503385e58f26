"""Giving up on a flow that runs away. Far from the optimum, a cost that is not quadratic is slow to integrate."""

import contextlib
import dataclasses
import math

from agent.numerics.costs import Quadratic
from agent.numerics.values import SECOND
from coordinator.stage import Stage
from optemu.errors import InputError
from optemu.runs.recorder import Recorder
from optemu.scenario.model import Model
from optemu.scenario.source import Scenario
from optemu.studies.trial import Trial
from optemu.theory.resolve import resolve

_HEADROOM = 6.0
_REFERENCE_SAMPLES, _REFERENCE_SHARE = 200, 1 / 20


class Runaway(Exception):
    pass


class _ShortWindows(Model):
    def stage(self) -> Stage:
        # `patience` is the length of a window too, and a flow is never quiet.
        return dataclasses.replace(super().stage(), patience=1)


def closely_watched(model: Model, ceiling: float) -> Model:
    """The same run, a sample at a time, so that it can be stopped as soon as it passes the ceiling."""
    if ceiling == math.inf or model.timing.policy != "periodic":
        return model
    return _ShortWindows(**{field.name: getattr(model, field.name) for field in dataclasses.fields(model)})


def stop_above(recorder: Recorder, ceiling: float) -> None:
    if recorder.error > ceiling:
        raise Runaway(f"Stopped at {recorder.now / SECOND:.4g} s, when the error had grown to {recorder.error:.3g}.")


def ceiling_of(scenario: Scenario) -> float:
    """Several times the greatest error of the law's own transient, as seen under a very short period.

    Infinite where a runaway is cheap to follow to its end: for rounds, Euler steps and quadratic costs.
    """
    model = resolve(scenario)
    assert model.units.optimum is not None
    timing, run = model.timing, model.settings.run
    if timing.policy == "rounds" or timing.step or all(isinstance(own.cost, Quadratic) for own in model.units.locals):
        return math.inf
    duration = run.duration * _REFERENCE_SHARE
    changes = {"communication.policy": "periodic", "communication.period": duration / _REFERENCE_SAMPLES}
    with contextlib.suppress(InputError, Runaway):
        reference = resolve(scenario.set(changes | {"run.duration": duration, "run.record": duration / 100}))
        wild = 1e3 * max(1.0, float(abs(model.units.problem.start).max()), float(abs(model.units.optimum.x).max()))
        trial = Trial(closely_watched(reference, wild), lambda recorder: stop_above(recorder, wild))
        if trial.run()["outcome"] in ("converged", "not-converged"):
            return _HEADROOM * max(run.tolerance, *(error for _, error, _ in trial.recorder.trend))
    return math.inf
