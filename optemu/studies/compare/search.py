"""The search for the setting of some keys that reaches the tolerance with the fewest messages.

The cost has a cliff where a run turns unstable, steps where one more swing leaves the tolerance, and resonances where
graphs switch. So the search scans each key by octaves and halves the intervals that might hide a better value. With
several keys it then steps at random around the best settings, since their valley seldom runs along one key. Its waves
do not depend on the number of workers, and so neither does its answer.
"""

import itertools
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean, mean

import numpy as np

from optemu.studies.compare.axis import Axis
from optemu.studies.compare.candidates import Run, deciding

Setting = tuple[float, ...]
"""A value for each axis."""
_OCTAVE = math.log(2)
_WAVE = 4  # settings that run at once
# A run is given up at this many times the least cost: in the scan of a single key, of several, and afterwards.
_PLOTTED, _SCANNED, _CLOSE = 3.0, 2.3, 1.15
NEAR, CLIFF = math.log(1.1), 1.5  # a cliff: this near to the best setting, this many times its cost
_FEW, _WORTHWHILE = 500, 0.03  # messages from each node; the gain that a run with more must promise
_SMOOTH, _JAGGED = 1.5, 5.0  # the steepest that log(cost) is taken to fall along an axis


@dataclass(frozen=True)
class Point:
    runs: Sequence[Run]  # up to the first seed that ruled the setting out
    budget: float

    @cached_property
    def outcome(self) -> str:
        return deciding(self.runs).outcome

    @cached_property
    def cost(self) -> float:
        return mean(run.spent for run in self.runs) if self.outcome == "converged" else math.inf


@dataclass(frozen=True)
class Wave:
    settings: Sequence[Setting]
    budget: float
    final: bool = False  # each seed runs to the end


class Search:
    """The caller runs each of `waves` and enters its `points`. It has at most `most` settings, and `cap` messages."""

    def __init__(self, axes: Sequence[Axis], most: int, cap: float = math.inf) -> None:
        self.axes, self.most, self.cap = axes, most, cap
        self._reserved = min(2 * len(axes), most // 2)  # for looking beside the best
        self.points: dict[Setting, Point] = {}

    @property
    def best(self) -> Setting | None:
        """Of equal costs, the lesser values: a period or a step size is then further from its cliff."""
        reaching = [(point.cost, setting) for setting, point in self.points.items() if point.cost < math.inf]
        return min(reaching)[1] if reaching else None

    @property
    def least(self) -> float:
        return min((point.cost for point in self.points.values()), default=math.inf)

    @property
    def _allowed(self) -> int:
        return self.most - (self._reserved if self.best else 0)

    def ranked(self) -> list[Setting]:
        """The best first. Those that made no progress are in the order tried."""
        least = self.least
        excess = {setting: self._excess(setting, least) for setting in self.points}
        return sorted(excess, key=lambda setting: (excess[setting], setting if excess[setting] < math.inf else ()))

    def keys(self, setting: Setting) -> dict[str, float]:
        return {axis.key: value for axis, value in zip(self.axes, setting, strict=True)}

    def waves(self) -> Iterator[Wave]:
        start = tuple(axis.start for axis in self.axes)
        valleys = [(yield from self._descend(start, range(len(self.axes))))]
        # A threshold is a sum of terms, and the greatest hides the others. So start afresh, in the other order.
        if len(again := [k for k, axis in enumerate(self.axes) if axis.of_trigger]) > 1:
            pairs = zip(self.axes, self.ranked()[0], strict=True)
            middle = tuple(axis.moved(axis.low, axis.span / 2) if axis.of_trigger else value for axis, value in pairs)
            valleys.append((yield from self._descend(middle, again[::-1])))
        yield from self._halve() if len(self.axes) == 1 else self._explore([*filter(None, valleys)])
        yield from self._confirm()
        if best := self.best:
            self._reserved = 0
            yield from self._try(self._unseen_sides(best), CLIFF)
            yield from self._confirm()

    def beside(self, centre: Setting, position: int) -> dict[float, Setting]:
        """The settings near `centre` along one axis that may show a cliff, by their step from it."""
        axis, found = self.axes[position], {}
        for setting, point in self.points.items():
            step = axis.position(setting[position]) - axis.position(centre[position])
            telling = point.outcome != "pruned" or point.budget >= CLIFF * self.least
            if telling and abs(step) < 1.2 * NEAR and setting == _with(centre, position, setting[position]):
                found[step] = setting
        return found

    def _unseen_sides(self, best: Setting) -> Iterator[Setting]:
        for (position, axis), side in itertools.product(enumerate(self.axes), (NEAR, -NEAR)):
            if all(step / side < 0.7 for step in self.beside(best, position)):
                yield _with(best, position, _next(axis, best[position], side))

    def _confirm(self) -> Iterator[Wave]:
        """A run that was taken to stay within the tolerance may yet leave it."""
        while (best := self.best) and not all(run.whole for run in self.points[best].runs):
            yield Wave([best], math.inf, final=True)

    def _excess(self, setting: Setting, least: float) -> float:
        """The logarithm of a setting's cost over the least. For one that did not get there, it is extrapolated."""
        point, run = self.points[setting], deciding(self.points[setting].runs)
        if point.cost < math.inf:
            return math.log((point.cost + 1) / (least + 1))
        spent = fmean(run.spent for run in point.runs)
        return math.log(max((spent + 1) / (least + 1), 1.01) / run.progress) if run.progress > 0 else math.inf

    def _try(self, settings: Iterable[Setting], factor: float) -> Iterator[Wave]:
        fresh = [setting for setting in dict.fromkeys(settings) if setting not in self.points]
        if fresh := fresh[: max(self._allowed - len(self.points), 0)]:
            yield Wave(fresh, min(factor * self.least, self.cap))

    def _descend(self, start: Setting, positions: Iterable[int]) -> Generator[Wave, None, set[Setting]]:
        """Scans one key after another, each from the best so far. Returns the settings that it tried."""
        before, factor = set(self.points) - {start}, _PLOTTED if len(self.axes) == 1 else _SCANNED
        yield from self._try([start], factor)
        for position in positions if start in self.points else ():
            yield from self._scan(position, next(setting for setting in self.ranked() if setting not in before), factor)
        return set(self.points) - before

    def _scan(self, position: int, centre: Setting, factor: float) -> Iterator[Wave]:
        """Outwards both ways, each until it has stopped gaining on the best of this line."""
        axis = self.axes[position]
        stride = _OCTAVE if len(self.axes) == 1 else max(_OCTAVE, axis.span / 10)
        line, ends, idle = [centre], {-stride: centre, stride: centre}, {-stride: 0, stride: 0}
        while ends and len(self.points) < self._allowed:
            moved = {step: _with(end, position, _next(axis, end[position], step)) for step, end in ends.items()}
            yield from self._try(moved.values(), factor)
            least = self.least
            record = min(self._excess(setting, least) for setting in line)
            for step, setting in moved.items():
                if setting not in self.points or setting == ends[step]:
                    del ends[step]
                    continue
                excess = self._excess(setting, least)
                much_slower = self.points[setting].cost < math.inf and excess > record + math.log(CLIFF)
                idle[step] = 0 if excess < record - 0.02 or record == math.inf else idle[step] + 1 + much_slower
                line.append(setting)
                ends[step] = setting
                # Where the cost is jagged, a larger value that is stable at all may have a dip beside it.
                if idle[step] >= 2 and not (axis.dips and step > 0 and excess < math.inf):
                    del ends[step]

    def _halve(self) -> Iterator[Wave]:
        """The intervals in which the cost could fall furthest below the least come first."""
        (axis,) = self.axes
        if best := self.best:
            yield from self._try([(dip,) for dip in axis.dips if dip > best[0] / (2 if self._few else 1)], _CLOSE)
        while len(self.points) < self._allowed:
            hopes = sorted(filter(None, itertools.starmap(self._hope, itertools.pairwise(sorted(self.points)))))
            if not hopes:
                return
            yield from self._try([middle for _, middle in hopes[:_WAVE]], _CLOSE)

    @property
    def _few(self) -> bool:
        """Whether the best run is short. A long one averages the swings out, and is costly to repeat."""
        reached = self.points[self.best].runs[0].reached if self.best else None
        return bool(reached and reached.by_node and fmean(reached.by_node) < _FEW)

    def _hope(self, low: Setting, high: Setting) -> tuple[float, Setting] | None:
        """How far the logarithm of the cost might fall below the least between two settings, and their middle."""
        (axis,), least, few = self.axes, self.least, self._few
        width, ends = axis.position(high[0]) - axis.position(low[0]), [self._excess(end, least) for end in (low, high)]
        middle, jagged = (axis.moved(low[0], width / 2),), few and axis.dips
        hope = min(ends) - (_JAGGED if jagged else _SMOOTH) * width
        # Above the best period, one swing less would make any stable period the better one.
        if jagged and low >= (self.best or ()) and width > 0.012 and min(ends) < math.inf:
            hope = min(hope, -width / (1 + min(ends)))
        level = ends[0] == ends[1] and width < 0.03
        return (hope, middle) if low < middle < high and not level and hope < (0 if few else -_WORTHWHILE) else None

    def _explore(self, valleys: list[set[Setting]]) -> Iterator[Wave]:
        """Random steps from the best few settings, at first of each valley. They shrink as the budget is used up."""
        random, begun = np.random.default_rng(0), len(self.points)
        for _ in range(self._allowed - begun):
            used, ranked, settings = (len(self.points) - begun) / max(self._allowed - begun, 1), self.ranked(), []
            if used >= 1 or self._excess(ranked[0], self.least) == math.inf:
                return
            for valley in itertools.islice(itertools.cycle(valleys), _WAVE):
                leaders = [setting for setting in ranked if used > 0.4 or setting in valley][:3]
                parent = leaders[min(random.geometric(0.6), len(leaders)) - 1]
                steps = random.standard_normal(len(self.axes)) * _OCTAVE * 0.15**used
                settings.append(tuple(map(Axis.moved, self.axes, parent, steps.tolist())))
                valley.add(settings[-1])
            yield from self._try(settings, _CLOSE)


def _with(setting: Setting, position: int, value: float) -> Setting:
    return (*setting[:position], value, *setting[position + 1 :])


def _next(axis: Axis, value: float, step: float) -> float:
    """At least one unit further, unless the range ends."""
    moved = axis.moved(value, step)
    return moved if moved != value else axis.moved(value + math.copysign(axis.unit, step), 0)
