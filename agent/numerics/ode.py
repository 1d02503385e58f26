"""An autonomous ODE on flat vectors. The solution at one time does not depend on which others are asked for."""

import contextlib
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from agent.numerics.pace import WALL, Rippling, Stuck, Watched
from agent.numerics.values import BOUND, Floats, Rate, Solution, Vector

RELATIVE, ABSOLUTE = 1e-10, 1e-12
LOOSER = (1e-6, 1e-3)
"""What the relative tolerance gives way to, so that a rippling state reaches its divergence."""
_MOST_STEPS = 2**30
_WORK = threading.local()


class Ode:
    def __init__(self, rate: Rate, start: Vector, kinked: bool = False) -> None:
        self.rate, self.start, self.kinked = rate, np.array(start), kinked
        y = self.start
        speed = math.hypot(*Watched(rate, 0.0, y, hasty=True, may_loosen=False)(0.0, y))
        self.defined = speed < WALL
        # Left to itself, a solver takes its first step from the first output time.
        self.first_step = 1e-5 / max(1.0, speed / max(1.0, math.hypot(*start)))

    def solve(self, times: Sequence[float]) -> Floats:
        """A row for each of the ascending `times`; NaN from where the solution ceases to exist."""
        from scipy.integrate import odeint

        rate, stalled = Watched(self.rate, 0.0, self.start, hasty=True, may_loosen=True), False
        options: dict[str, Any] = {"rtol": RELATIVE, "atol": ABSOLUTE, "h0": self.first_step, "mxstep": _MOST_STEPS}
        options |= {"Dfun": partial(rate.jacobian, kinked=self.kinked), "full_output": True, "tfirst": True}
        try:
            if self.defined:
                with warnings.catch_warnings(action="ignore"):
                    rows, info = odeint(rate.__call__, self.start, [0.0, *times], **options)
                if info["message"] == "Integration successful." and np.isfinite(rows[-1]).all():
                    return rows[1:]
        except Stuck as stuck:
            stalled = not isinstance(stuck, Rippling) and rate.looked[0] < 0.1 and rate.slow == 1
        # Much slower, but it keeps the full accuracy up to where the trouble begins.
        rows, done = np.full((len(times), len(self.start)), math.nan), 0
        for end, at in self.steps(stalled=stalled):
            while done < len(times) and times[done] <= end:
                rows[done] = at(times[done])
                done += 1
            if done == len(times):
                break
        return rows

    def steps(self, origin: float = 0.0, stalled: bool = False) -> Iterator[tuple[float, Solution]]:
        """The end of each step, with the solution within it. It stops where the solution diverges or is undefined.

        Times count from `origin`. `stalled` says that LSODA is known to get nowhere from the start.
        """
        from scipy.integrate import LSODA, Radau

        time, y = 0.0, np.array(self.start)
        methods, tolerances = [LSODA, Radau][stalled:] if self.defined else [], [RELATIVE, *LOOSER]
        while methods:
            method = methods.pop(0)
            rate = Watched(self.rate, time, y, hasty=method is LSODA, may_loosen=len(tolerances) > 1)
            jacobian = partial(rate.jacobian, kinked=self.kinked)
            try:
                options = {"rtol": tolerances[0], "atol": ABSOLUTE, "first_step": self.first_step, "jac": jacobian}
                solver = method(rate, time, y, 1e11, **options)
                _reuse_work_arrays(solver)
                while _stepped(solver):
                    if solver.t > 1.01 * time:  # it is getting somewhere
                        rate.escapes = 0
                    time, y = solver.t, solver.y.copy()
                    yield origin + time, _shifted(solver.dense_output(), origin)
                    if not np.abs(y).max() <= BOUND:
                        return
            except Rippling:
                methods, tolerances = [LSODA, Radau], tolerances[1:]
            except Stuck:
                pass


def _shifted(dense: Callable[[float], Floats], origin: float) -> Solution:
    return lambda time: dense(time - origin).tolist()


def _reuse_work_arrays(solver: Any) -> None:
    """SciPy 1.17 never frees an LSODA stepper's two work arrays, so each thread hands the same two to every stepper."""
    with contextlib.suppress(AttributeError):  # another method, or a SciPy that is built differently
        core = solver._lsoda_solver._integrator
        if core.call_args[4] is core.rwork and core.call_args[5] is core.iwork:
            rwork, iwork = vars(_WORK).setdefault(f"size {solver.n}", (core.rwork, core.iwork))
            rwork[:], iwork[:] = core.rwork, core.iwork
            core.call_args[4:6] = core.rwork, core.iwork = rwork, iwork


def _stepped(solver: Any) -> bool:
    before = solver.t
    try:
        with warnings.catch_warnings(action="ignore"):
            solver.step()
    except ValueError as error:
        if "infs or NaNs" not in str(error):  # Radau's own complaint about a matrix that has overflowed
            raise
    return solver.status == "running" and solver.t > before
