"""Whether a live run keeps its speed. Times are wall seconds."""

import math
import time
from collections import deque
from statistics import median

from agent.numerics.values import SECOND

_SILENCE = 1.2  # a node that runs says something every second
_TRIES = 4
"""A node that is over a second behind, and further so at this many looks a second apart, will not catch up."""


class Pace:
    def __init__(self, speed: float, size: int, duration: int) -> None:
        self.speed, self.duration = speed, duration
        self.origin = time.monotonic_ns()  # of the scenario's time
        self.attainable: float | None = None
        self.reached = [0] * size  # the scenario time of each node, as last heard
        self.heard = [(0.0, 0.0)] * size  # when, and how far behind it was
        self.looks: list[tuple[float, float, int]] = [(0.0, 0.0, 0)] * size  # when, how far behind, how often further
        self.recent: deque[float] = deque(maxlen=1000)  # how far behind the last windows were

    def elapsed(self) -> float:
        return (time.monotonic_ns() - self.origin) / SECOND

    def behind(self, reached: int) -> float:
        """How long ago that scenario time was due."""
        return max(self.elapsed() - reached / SECOND / self.speed, 0.0)

    def falls_behind(self, node: int, reached: int) -> bool:
        """A node that was stalled is far behind too, but gains."""
        self.reached[node] = reached
        self.heard[node] = self.elapsed(), self.behind(reached)
        (now, behind), (then, before, count) = self.heard[node], self.looks[node]
        if behind < 1 or reached >= self.duration:
            self.looks[node] = now, 0.0, 0
        elif now > then + 1:
            self.looks[node] = now, behind, count + 1 if behind > before else 0
        return self.looks[node][2] >= _TRIES

    def lateness(self) -> float:
        """Of the node that is furthest behind. One that has been silent for too long is taken to stand still."""
        overdue = self.elapsed() - _SILENCE
        return max(
            self.behind(reached) if when < overdue else behind
            for reached, (when, behind) in zip(self.reached, self.heard, strict=True)
        )

    def note_window(self, until: int) -> None:
        self.recent.append(self.behind(until))

    def kept(self, until: int) -> bool:
        """Whether the last window came within 5% of its time. If only the last few were late, a node has stalled."""
        allowed = max(0.05 * until / SECOND / self.speed, 0.1)
        return self.recent[-1] <= allowed or median(self.recent) <= allowed / 2

    def give_up(self) -> str:
        """Says so, and names a speed well below the one achieved.

        A node that is behind never sleeps, and so works more cheaply. One that is very far behind is also spared the
        work that the messages would have caused, since they come too late.
        """
        achieved = max(min(self.reached), 1) / SECOND / self.elapsed()
        safe = achieved / (4 if achieved > self.speed / 10 else 10)
        unit = 10 ** math.floor(math.log10(safe))
        self.attainable = self.attainable or float(f"{safe // unit * unit:.1g}")
        return (
            f"run.speed = {self.speed:g} was not kept: the nodes made {achieved:.3g} scenario seconds a second, and "
            f"their messages came later and later; try run.speed = {self.attainable:g}"
        )
