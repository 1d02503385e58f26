"""The search for the period that reaches the tolerance with the fewest messages.

The cost has a cliff where sampling turns unstable, steps where one more swing leaves the tolerance, and resonances
where graphs switch. So the search scans by octaves, and then halves every interval that might hide a better period.
Its waves do not depend on the number of workers, and so neither does its answer.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

Span = tuple["Point", "Point"]
_MIDDLE = 6  # the scan starts this many octaves below the longest period
_BLOWN_UP = 10.0  # it goes up until the error has grown by this much at two octaves in a row
_BELOW = 8  # how far below the best period the scan goes on
_PLOTTED = 4.0  # a period is given up at this many times the best cost, while the scan is still coarse
# Each level halves intervals down to this ratio, where one end costs at most this many times the best.
_LEVELS = ((1.5, math.inf), (1.25, math.inf), (1.12, 2.5), (1.06, 1.7), (1.03, 1.35), (1.012, 1.15), (1.003, 1.0))
_RESONANT = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 1, 5 / 4, 4 / 3, 3 / 2, 2, 5 / 2, 3, 4, 5)
STAGES = len(_LEVELS) + 1


@dataclass(frozen=True)
class Point:
    period: int  # nanoseconds
    outcome: str  # a run's, or "pruned": given up, since it had already cost too much
    sent: float | None = None  # until the tolerance is reached; for "pruned", what it is known to exceed
    error: float | None = None
    growth: float = math.inf  # the last error over the first

    @property
    def stable(self) -> bool:
        return self.growth < 1

    @property
    def cost(self) -> float:
        return self.sent if self.outcome == "converged" and self.sent is not None else math.inf


def rounded(period: float, step: int, down: bool = False) -> int:
    """To three digits, or to a whole number of Euler steps. In nanoseconds."""
    unit = step or 10 ** max(math.floor(math.log10(max(period, 1))) - 2, 0)
    return unit * (int(period // unit) if down else max(round(period / unit), 1))


class Search:
    """`attempt` runs periods, giving each up once it must cost more than a budget. Times are in nanoseconds."""

    def __init__(
        self, attempt: Callable[[Sequence[int], float], Iterable[Point]], shortest: int, longest: int, step: int
    ) -> None:
        self.attempt, self.step = attempt, step
        self.longest = rounded(max(longest, 1), step)
        self.shortest = min(rounded(max(shortest, 1), step), self.longest)
        self.points: dict[int, Point] = {}
        self.stage, self.jagged = 0, False

    @property
    def best(self) -> Point | None:
        """Of equal costs, the shorter period, which is further from the cliff."""
        reaching = [point for point in self.points.values() if point.cost < math.inf]
        return min(reaching, key=lambda point: (point.cost, point.period), default=None)

    def add(self, points: Iterable[Point]) -> None:
        self.points |= {point.period: point for point in points}

    def run(self, dwell: int | None) -> None:
        """`dwell` is how long a graph lasts, if they switch."""
        self.jagged = bool(dwell)
        self._octaves(max(dwell or math.inf, 8 * self.shortest))
        if dwell:
            low, high = self._range()
            resonant = (dwell * ratio for ratio in _RESONANT if low <= dwell * ratio <= high)
            self._try((rounded(period, self.step or 1) for period in resonant), _PLOTTED)
        for self.stage, (ratio, factor) in enumerate(_LEVELS, 1):
            while middles := self._middles(ratio, factor):
                self._try(middles, min(factor, _PLOTTED))

    def _try(self, periods: Iterable[int], factor: float) -> None:
        fresh = sorted(set(periods) - set(self.points), reverse=True)
        self.add(self.attempt(fresh, factor * self.best.cost if self.best else math.inf))

    def _octaves(self, highest_start: float) -> None:
        """Outwards from the middle: a period far too long is slow to integrate, and one far too short is slow too."""
        # The factor keeps the octaves off the round numbers at which switching graphs resonate.
        count = math.ceil(math.log2(self.longest / self.shortest)) + 1
        scaled = (max(rounded(0.97 * self.longest / 2**k, self.step), self.shortest) for k in range(count))
        octaves = list(dict.fromkeys(scaled))
        middle = min(max(_MIDDLE, sum(period > highest_start for period in octaves)), len(octaves) - 1)
        down, up = octaves[middle:], octaves[:middle][::-1]
        self._try([down[0], *up[:1]], _PLOTTED)
        for position, period in enumerate(up[1:], 2):
            if all(self.points[below].growth > _BLOWN_UP for below in [down[0], *up][position - 2 : position]):
                break
            self._try([period], _PLOTTED)
        for position, period in enumerate(down[1:], 1):
            best = self.best
            if period * _BELOW < best.period if best else self._levelled(down[:position]):
                break
            self._try([period], _PLOTTED)

    def _levelled(self, tried: Sequence[int]) -> bool:
        """Whether the final error is settling, as the period shrinks, on that of continuous communication."""
        last = [self.points[period] for period in tried[-3:]]
        errors = [point.error for point in last if point.stable and point.error]
        return len(errors) == 3 and max(errors) < 1.1 * min(errors) and last[-1].period * 200 < self.longest

    def _range(self) -> tuple[float, float]:
        """From well below the best period to well above the longest that is stable."""
        stable = [point.period for point in self.points.values() if point.stable or point.cost < math.inf]
        top, best = max(stable, default=0), self.best
        return (best.period if best else top) / 4, min(2.5 * top, self.longest)

    def _middles(self, ratio: float, factor: float) -> set[int]:
        ordered = [self.points[period] for period in sorted(self.points)]
        wide = [(a, b) for a, b in itertools.pairwise(ordered) if b.period > ratio * a.period]
        chosen = [(a, b) for a, b in wide if self._promising((a, b), ratio, factor)]
        return {rounded(math.sqrt(a.period * b.period), self.step) for a, b in chosen} - set(self.points)

    def _promising(self, span: Span, ratio: float, factor: float) -> bool:
        (low, high), best = self._range(), self.best
        if factor == math.inf:
            return span[1].period > low and span[0].period < high
        if best is None:
            return self.jagged and ratio > 1.1 and any(end.stable and end.period > low for end in span)
        # A longer period that is stable would win if it got within the tolerance a little sooner.
        nearly = any(end.stable and end.period > best.period / (1.25 if self.jagged else 1) for end in span)
        return (nearly and ratio > (1.01 if self.jagged else 1.05)) or min(
            end.cost for end in span
        ) <= factor * best.cost
