"""Watches a solver's calls of the rate, and stops one that would grind on for hours."""

import math

import numpy as np

from agent.numerics.values import BOUND, Floats, Rate, Vector

WALL = 1e100
"""Replaces a rate that is not finite, so that the solver rejects the trial step that led there."""
FAR = 1e3
_MOST_ESCAPES = 100


class Stuck(Exception):
    """The solver's steps get nowhere, or it keeps trying states that have diverged or are undefined."""


class Rippling(Stuck):
    """Far out, the steps stay tiny: a diverging state sweeps through a term like sin(x) a million times a second."""


class Watched:
    """The rate, as one solver calls it. At an equilibrium LSODA can overlook stiffness, so it gets little patience."""

    def __init__(self, rate: Rate, time: float, y: Floats, kinked: bool, hasty: bool, may_loosen: bool) -> None:
        self.rate, self.size, self.kinked, self.may_loosen = rate, len(y), kinked, may_loosen
        # So many calls must take the solver at least so many seconds further, unless the state is on the move.
        self.budget, self.least = (500 * self.size, 0.1) if hasty else (5000 * self.size, 1e-9)
        self.calls = self.escapes = self.slow = 0
        self.looked = time, y

    def __call__(self, time: float, y: Floats) -> Vector:
        self.calls += 1
        if self.calls > self.budget:
            self._check_pace(time, y)
        try:
            rates = self.rate(y.tolist())
            speed = math.hypot(*rates)
        except (OverflowError, FloatingPointError):
            speed = math.inf
        if speed <= BOUND or (speed < WALL and np.abs(y).max() <= BOUND):
            return rates
        self.escapes += 1
        if self.escapes > _MOST_ESCAPES:
            raise Stuck
        return rates if speed < WALL else [WALL] * self.size

    def _check_pace(self, time: float, y: Floats) -> None:
        (before, there), self.looked, self.calls = self.looked, (time, y.copy()), 0
        progress, moved, size = abs(time - before), np.abs(y - there).max(), np.abs(y).max()
        self.slow = self.slow + 1 if progress < 0.1 else 0
        if self.may_loosen and self.slow >= 5 and size > FAR and moved > 1:
            raise Rippling
        if progress < self.least and (moved < 1e-3 * (1 + size) or self.slow > 50):
            raise Stuck

    def jacobian(self, time: float, y: Floats) -> Floats:
        """The solvers' own differences are too wide to see a rounded kink. At the edge of the rate's domain they take
        the wall for stiffness, and the state then stands still without an error."""
        here, columns = self(time, y), []
        for position, value in enumerate(y.tolist()):
            nudge = 1e-9 + 1e-13 * abs(value) if self.kinked else 1e-8 * max(abs(value), 1e-4)
            for change in (nudge, -nudge):
                nudged = y.copy()
                nudged[position] += change
                there = self(time, nudged)
                if (there[0] == WALL) == (here[0] == WALL):
                    break
            else:
                there = here
            columns.append([(after - before) / change for after, before in zip(there, here, strict=True)])
        return np.array(columns).T
