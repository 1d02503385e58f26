"""Locating the instant at which a trigger first holds. Times are seconds from the start of the path."""

from collections.abc import Callable, Iterator
from enum import IntEnum

from agent.numerics.values import Piece, Vector

Gap = Callable[[float, Vector], float]
"""Finite, and at least 0 where the trigger holds."""

SPACING = 0.4
"""The longest way from one test of the trigger to the next, as a share of the time since the start."""
FIRST_SPACING = 0.05
"""The same in seconds, early on, if a third of the first piece is not less."""


class Sight(IntEnum):
    """What a look ahead came upon."""

    NOTHING = 0
    END = 1  # of the path: it diverges there, or ceases to exist
    CROSSING = 2


def sightings(start: Vector, pieces: Iterator[Piece], gap: Gap, after: float) -> Iterator[tuple[float, Sight]]:
    """For each piece, up to when gap < 0 is certain; and at last the first time from `after` on with gap ≥ 0."""
    seen: list[tuple[float, float]] = []  # the last three tests
    recent: list[Piece] = []  # the pieces that they lie on

    def along(time: float) -> float:
        for end, solution, _ in recent:
            if time <= end:
                return gap(time, solution(time))
        raise AssertionError

    if after == 0:
        seen.append((0.0, gap(0.0, start)))
        if seen[0][1] >= 0:
            yield 0.0, Sight.CROSSING
            return
    time, end, least = after, 0.0, 0.0
    for piece in pieces:
        end, solution, _ = piece
        recent[:] = *recent[-2:], piece
        least = least or min(end / 3, FIRST_SPACING)
        while time < end or (time == end and not seen):
            if seen:
                # The second test follows the first closely, so that a peak right at the start shows too.
                spacing = max(least, SPACING * time) / (1 if len(seen) > 1 else 1000)
                time = time + spacing if time + 1.2 * spacing < end else end
            here = gap(time, solution(time))
            seen = [*seen[-2:], (time, here)]
            if here >= 0:
                yield _root(along, seen[-2][0], time) if len(seen) > 1 else time, Sight.CROSSING
                return
            if len(seen) == 3 and seen[0][1] <= seen[1][1] > here and (peak := _hidden_peak(seen, along)):
                yield _root(along, seen[0][0], peak), Sight.CROSSING
                return
        # A peak between the last two tests would show only with the next.
        yield seen[-2][0] if len(seen) > 1 else end, Sight.NOTHING
    yield end, Sight.END


def _root(along: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return brentq(along, low, high, xtol=1e-13, maxiter=200, disp=False)


def _hidden_peak(seen: list[tuple[float, float]], along: Callable[[float], float]) -> float | None:
    """A time with gap ≥ 0, if the gap rose through 0 and fell back between three tests whose middle is highest."""
    (a, before), (b, middle), (c, later) = seen
    reach = max((middle - before) * (c - b) / (b - a), (middle - later) * (b - a) / (c - b))
    if middle + 2 * reach < 0:
        return None
    from scipy.optimize import minimize_scalar

    peak = minimize_scalar(lambda time: -along(time), bounds=(a, c), method="bounded", options={"xatol": 1e-12})
    return float(peak.x) if peak.fun <= 0 else None
