"""A trigger at work on a flow: the samples that it guards, and its condition along the node's path."""

import contextlib
import math
import pickle
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from agent.core.motion_equations import Equations
from agent.core.returns import threshold_from, values_from
from agent.errors import misreturned
from agent.numerics.values import SECOND, State, Vector, plain, squared_distance
from agent.triggers.base import Held, Trigger
from topology.graph import Neighbours

_FAR = 1e100
"""Stands for an infinite length, with which no root can be found."""


@dataclass(slots=True)
class Sample:
    """What a node last sampled: for all its links, or for the one to `receiver`."""

    receiver: int | None
    output: State
    held: State  # the same, as the neighbours receive it
    time: int
    count: int = 1

    def view(self, time: int, state: State, ins: Neighbours, heard: Mapping[int, State]) -> Held:
        degree = spread = 0.0
        for sender, weight in ins:
            if sender in heard and self.receiver in (None, sender):
                weight = weight if self.receiver is None else 1.0
                degree += weight
                spread += weight * squared_distance(self.held, heard[sender])
        return Held(time / SECOND, self.time / SECOND, plain(self.held), degree, spread, state, self.receiver)


class Condition:
    """The trigger's test of one sample, until an input changes. The trigger's state is at `place` in the vector."""

    def __init__(self, trigger: Trigger, equations: Equations, sample: Sample, held: Held, place: slice | None) -> None:
        self.trigger, self.sample, self.held, self.place = trigger, sample, held, place
        self.output, self.sampled = equations.output, equations.outputs.flatten(sample.output)
        self.origin = held.time

    def _error(self, span: float, y: Vector) -> float:
        """‖y − ŷ‖². It also brings `held` to that time."""
        self.held.time = self.origin + span
        if self.place:
            self.held.state = tuple(y[self.place])
        error, sampled = 0.0, self.sampled
        for position, value in enumerate(self.output(y)):
            difference = value - sampled[position]
            error += difference * difference
        return error

    def gap(self, span: float, y: Vector) -> float:
        """Lengths, not their squares: the root finder then meets a nearly straight line.

        A threshold that is not positive counts as reached. Past the crossing that is harmless, so only `fire` objects.
        """
        length = math.sqrt(self._error(span, y))
        if not length < _FAR:
            return -_FAR  # the node has diverged before
        threshold = self.trigger.threshold(self.held)
        if not isinstance(threshold, float):
            threshold = threshold_from(self.trigger, self.held) if threshold != 0 else 0.0
        return length - (_FAR if threshold == math.inf else math.sqrt(threshold) if threshold > 0 else 0.0)

    def rate(self, span: float, y: Vector) -> State:
        error, state = self._error(span, y), self.held.state
        return numbers_from(self.trigger, "rate", self.trigger.rate(state, error, self.held), len(state))

    def fire(self, time: int, state: State) -> State:
        """The trigger's state after it has fired."""
        held = self.held
        held.time, held.state = time / SECOND, state
        threshold_from(self.trigger, held)
        return numbers_from(self.trigger, "reset", self.trigger.reset(state, held), len(state)) if state else ()


def numbers_from(trigger: Trigger, method: str, result: State, length: int | None = None) -> State:
    if type(result) is tuple and len(result) == length and set(map(type, result)) == {float}:
        return result
    numbers = values_from(trigger, method, result, length)
    if not all(type(number) is float for number in numbers):
        raise misreturned(f"{trigger.name}.{method}", result, "a tuple of numbers")
    return numbers


class Attributes:
    """Finds the variables that a trigger keeps on `self`. Made before any of its methods is called."""

    def __init__(self, trigger: Trigger) -> None:
        self.trigger = trigger
        self.first = self._pickled()

    def _pickled(self) -> dict[str, bytes]:
        found = {}
        for name, value in vars(self.trigger).items():
            if value is not self.trigger.law and not isinstance(getattr(type(self.trigger), name, 0), cached_property):
                with contextlib.suppress(Exception):  # such as a lambda, which holds no variable
                    found[name] = pickle.dumps(value)
        return found

    def warnings(self) -> Iterator[str]:
        for name, pickled in self._pickled().items():
            if self.first.get(name) != pickled:
                yield (
                    f"the trigger {self.trigger.name} changes `self.{name}`, but its methods are called for trial "
                    "times, out of order, so the message counts may be wrong. A trigger's state must be declared: "
                    "give it `start`, `rate` and `reset`, and read `held.state`"
                )
