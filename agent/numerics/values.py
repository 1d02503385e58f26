"""The numbers that laws compute with.

A value is a float for a scalar on one node, an array of shape (d,) for a vector, and an array with a row for each
node on the ideal engine. Arithmetic reads the same on all three, and floats are several times faster than arrays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Value = Any
State = tuple[Value, ...]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

SECOND = 10**9
BOUND = 1e12
"""A state beyond this, in absolute value, has diverged."""


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def minimum(a: Value, b: Value) -> Value:
    if type(a) is float and type(b) is float:
        return b if b < a else a
    return np.minimum(a, b)


def clip(value: Value, lower: Value, upper: Value) -> Value:
    if type(value) is float:
        return lower if value < lower else upper if value > upper else value
    return np.minimum(np.maximum(value, lower), upper)


def select(mask: Value, value: Value) -> Value:
    """Cᵀ·value: the component that the unit vector `mask` picks."""
    return value if type(value) is float else _collapse(mask * value)


def _collapse(value: Value) -> Value:
    return float(value.sum()) if np.ndim(value) < 2 else value.sum(axis=-1, keepdims=True)


def squared_distance(a: Sequence[Value], b: Sequence[Value]) -> float:
    total = 0.0
    for left, right in zip(a, b, strict=True):
        gap = left - right
        total += gap * gap if isinstance(gap, float) else float(np.dot(gap, gap))
    return total


def is_bounded(state: State) -> bool:
    """False for NaN too."""
    for value in state:  # noqa: SIM110 (a generator would double the cost of this call, which every round makes)
        if not (-BOUND <= value <= BOUND if type(value) is float else np.abs(value).max() <= BOUND):
            return False
    return True


def plain(values: Sequence[Value]) -> State:
    """Floats and float arrays of their own, whatever numeric types a law returned."""
    return tuple([v if type(v) is float else np.array(v, dtype=float) if np.ndim(v) else float(v) for v in values])


def flatten(values: Sequence[Value]) -> list[float]:
    flat: list[float] = []
    for value in values:
        if isinstance(value, np.ndarray):
            flat += value.ravel().tolist()
        else:
            flat.append(value)
    return flat


class Layout:
    """Converts a flat vector back to a state shaped like `example`."""

    def __init__(self, example: State) -> None:
        self.parts: list[int | slice] = []
        self.size = 0
        for value in example:
            self.parts.append(slice(self.size, self.size + np.size(value)) if np.ndim(value) else self.size)
            self.size += np.size(value)
        self.scalar = all(isinstance(part, int) for part in self.parts)

    def unflatten(self, vector: Any) -> State:
        if self.scalar:
            return tuple(vector.tolist())
        return tuple([float(vector[part]) if isinstance(part, int) else vector[part].copy() for part in self.parts])


class RunningSum:
    """A sum that carries its rounding error, so that the error stays at one unit in the last place."""

    __slots__ = ("error", "value")

    def __init__(self, value: Value = 0.0) -> None:
        self.value = value
        self.error: Value = 0.0

    def add(self, term: Value) -> None:
        # Knuth's two-sum, followed by renormalisation.
        total = self.value + term
        part = total - self.value
        error = self.error + ((self.value - (total - part)) + (term - part))
        self.value = total + error
        self.error = error - (self.value - total)
