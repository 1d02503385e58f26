"""Locating the instant at which a trigger first holds. Times are seconds from the start of the path."""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto

from agent.numerics.values import State

Gap = Callable[[float, State], float]
"""At least 0 where the trigger holds."""
Step = tuple[float, Callable[[float], State]]
"""The end of a piece of the path, and the path within that piece."""

LOOKAHEAD = 256
"""Steps that a node looks ahead at one go; a neighbour's next message makes most of them useless."""
RATIO = 1.4
"""Between successive times at which the trigger is tested, however long the solver's steps are."""


class Sight(Enum):
    """What a look ahead came upon."""

    CROSSING = auto()
    NOTHING = auto()
    END = auto()  # of the path: it diverges there, or ceases to exist


def first_crossing(start: State, steps: Iterator[Step], gap: Gap, after: float, horizon: float) -> tuple[float, Sight]:
    """The first time from `after` on with gap ≥ 0, or else how far it looked."""
    from scipy.optimize import brentq

    pieces: list[Step] = [(0.0, lambda _: start)]

    def along(time: float) -> float:
        found = gap(time, next(path for end, path in pieces if time <= end)(time))
        return -1.0 if math.isnan(found) else min(found, 1e200)

    seen: list[tuple[float, float]] = []
    for time in _looks(steps, pieces, after, horizon):
        seen = [*seen[-2:], (time, along(time))]
        if len(seen) == 1 and seen[0][1] >= 0:
            return time, Sight.CROSSING
        bracket = (seen[-2][0], time) if seen[-1][1] >= 0 else _hidden_peak(seen, along)
        if bracket:
            return brentq(along, *bracket, xtol=1e-13, maxiter=200, disp=False), Sight.CROSSING
    reached = pieces[-1][0]
    return reached, Sight.NOTHING if reached >= horizon or next(steps, None) else Sight.END


def _looks(steps: Iterator[Step], pieces: list[Step], after: float, horizon: float) -> Iterator[float]:
    """The times to test. Keeps in `pieces` the part of the path that the last three lie on."""
    if after == 0:
        yield 0.0
    time = after
    for count, step in enumerate(steps):
        began, end = pieces[-1][0], step[0]
        pieces[:] = [*pieces[-2:], step]
        if began < after <= end:
            yield after
        while time < end:
            # A solver's first steps are straight lines, which can hide nothing.
            time = min(max(time * RATIO, end / 100), end) if count > 2 else end
            yield time
        if end >= horizon or count >= LOOKAHEAD:
            return


def _hidden_peak(seen: list[tuple[float, float]], along: Callable[[float], float]) -> tuple[float, float] | None:
    """A bracket of the crossing, if the gap rose through 0 and fell back between the last three looks."""
    from scipy.optimize import minimize_scalar

    if len(seen) < 3:
        return None
    (a, before), (b, middle), (c, later) = seen
    reach = max((middle - before) * (c - b) / (b - a), (middle - later) * (b - a) / (c - b))
    if not before <= middle > later or middle + 2 * reach < 0:
        return None
    peak = minimize_scalar(lambda time: -along(time), bounds=(a, c), method="bounded", options={"xatol": 1e-12})
    return (a, peak.x) if peak.fun <= 0 else None
