"""Locating the nanosecond in which a trigger first holds. Times are seconds from the start of the path."""

import math
from collections.abc import Callable, Iterator
from enum import IntEnum

from agent.numerics.values import SECOND, Piece, Vector

Gap = Callable[[float, Vector], float]
"""Finite, and at least 0 where the trigger holds."""
_Test = tuple[float, float]
"""A time, and the gap then."""

SPACING = 0.4
"""The longest way from one test of the trigger to the next, as a share of the time since the start."""
FIRST_SPACING = 0.05
"""The same in seconds, early on, if a third of the first piece is not less."""


class Sight(IntEnum):
    """What a look ahead came upon."""

    NOTHING = 0
    END = 1  # of the path: it diverges there, or ceases to exist
    CROSSING = 2


Sightings = Iterator[tuple[int, Sight]]
"""Nanoseconds before which the trigger does not hold, and at last the first at which it does, or the path's end."""


def sightings(start: Vector, pieces: Iterator[Piece], gap: Gap, after: int) -> Sightings:
    """One for each piece. The trigger counts from `after` nanoseconds on."""
    recent: list[Piece] = []  # the pieces that the last three tests lie on
    older = last = (-1.0, 0.0)

    def along(time: float) -> float:
        for end, solution, _ in recent:  # noqa: B007
            if time <= end:
                break
        return gap(time, solution(time))

    if after == 0:
        last = 0.0, gap(0.0, start)
        if last[1] >= 0:
            yield 0, Sight.CROSSING
            return
    earliest, end, least = after / SECOND, 0.0, 0.0
    for piece in pieces:
        end, solution, _ = piece
        recent[:] = *recent[-2:], piece
        least = least or min(end / 3, FIRST_SPACING)
        if last[0] < 0 and earliest <= end:
            last = earliest, gap(earliest, solution(earliest))
            if last[1] >= 0:
                yield after, Sight.CROSSING
                return
        while 0 <= (time := last[0]) < end:
            spacing = SPACING * time if SPACING * time > least else least
            if older[0] < 0:  # the second test follows the first closely, so that a peak right at the start shows too
                spacing /= 1000
            time = time + spacing if time + 1.2 * spacing < end else end
            test = time, gap(time, solution(time))
            if test[1] >= 0:
                yield _first_nanosecond(along, last, test), Sight.CROSSING
                return
            if older[1] <= last[1] > test[1] and (peak := _hidden_peak(along, older, last, test)):
                yield _first_nanosecond(along, older, peak), Sight.CROSSING
                return
            older, last = last, test
        # A peak between the last two tests would show only with the next.
        yield math.ceil((end if last[0] < 0 else max(older[0], earliest)) * SECOND), Sight.NOTHING
    yield max(math.ceil(end * SECOND), 1), Sight.END


def _first_nanosecond(along: Callable[[float], float], before: _Test, beyond: _Test) -> int:
    """Secant steps on whole nanoseconds, and halving wherever they do not close in."""
    (a, at_a), (b, at_b) = (before[0] * SECOND, before[1]), (beyond[0] * SECOND, beyond[1])
    low, high, limit = math.floor(a), math.ceil(b), 2 * (b - a)
    while high - low > 1:
        guess = b - at_b * (b - a) / (at_b - at_a) if at_b != at_a else -1.0
        if low <= guess <= high and abs(guess - b) <= limit:
            trial = min(max(math.ceil(guess), low + 1), high - 1)
        else:
            trial = (low + high) // 2
        limit, a, at_a, b, at_b = limit / 2, b, at_b, trial, along(trial / SECOND)
        low, high = (low, trial) if at_b >= 0 else (trial, high)
    return high


def _hidden_peak(along: Callable[[float], float], first: _Test, highest: _Test, third: _Test) -> _Test | None:
    """A test with gap ≥ 0, if the gap rose through 0 and fell back between these three."""
    (a, before), (b, middle), (c, later) = first, highest, third
    reach = max((middle - before) * (c - b) / (b - a), (middle - later) * (b - a) / (c - b))
    if middle + 2 * reach < 0:
        return None
    from scipy.optimize import minimize_scalar

    peak = minimize_scalar(lambda time: -along(time), bounds=(a, c), method="bounded", options={"xatol": 1e-12})
    return (float(peak.x), -float(peak.fun)) if peak.fun <= 0 else None
