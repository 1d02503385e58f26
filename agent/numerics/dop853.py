"""One step of Dormand and Prince's method of order 8, with SciPy's coefficients, and the solution within that step.

A node has a few unknowns, for which NumPy's overhead is ten times the arithmetic. So for each small size the formulas
are written out as straight-line code on floats.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from agent.numerics.values import Rate, Solution, Vector

MOST_UNROLLED = 16
"""Unknowns, beyond which arrays are faster."""
Stages = Sequence[Vector]


class Method(NamedTuple):
    step: Callable[[Rate, float, Vector, float, float], tuple[float, Vector, Stages]]
    """(rate, h, y, relative and absolute tolerance) to (error, y after h, stages). An error up to 1 is acceptable."""
    within: Callable[[Rate, float, float, Vector, Vector, Stages], Solution]
    """(rate, the step's start, h, y before, y after, stages) to the solution, of order 7."""


@cache
def dop853(size: int) -> Method:
    if size > MOST_UNROLLED:
        return Method(_step_on_arrays, _within_on_arrays)
    names = {"combined": _combined}
    exec(compile("\n".join([_step_source(size), _within_source(size)]), "<dop853>", "exec"), names)
    return Method(names["step"], names["within"])  # type: ignore[arg-type]


def _combined(h: float, fifth: float, third: float, size: int) -> float:
    """Hairer's estimate, from the squared scaled errors of the two embedded methods."""
    return fifth and h * fifth / math.sqrt((fifth + 0.01 * third) * size)


_POLYNOMIAL = "y# + x * (a# + r * (b# + x * (c# + r * (d# + x * (e# + r * (f# + x * g#))))))"


def _each(template: str, size: int, between: str = " ") -> str:
    """The template for every unknown, whose number # stands for."""
    return between.join(template.replace("#", str(unknown)) for unknown in range(size))


def _weighted(weights: Iterable[float]) -> str:
    return "(" + " + ".join(f"{float(weight)!r} * k{stage}_#" for stage, weight in enumerate(weights) if weight) + ")"


def _stage(stage: int, weights: Iterable[float], size: int) -> str:
    return f"{_each(f'k{stage}_#,', size)} = s{stage} = rate(({_each(f'y# + h * {_weighted(weights)},', size)}))"


def _step_source(size: int) -> str:
    from scipy.integrate import DOP853

    stages = range(DOP853.n_stages)
    lines = [
        "def step(rate, h, y, relative, absolute):",
        f"{_each('y#,', size)} = y",
        f"{_each('k0_#,', size)} = s0 = rate(y)",
        *(_stage(stage, DOP853.A[stage], size) for stage in stages[1:]),
        _each(f"z# = y# + h * {_weighted(DOP853.B)}", size, "; "),
        _each("scale# = absolute + relative * (abs(y#) if abs(y#) > abs(z#) else abs(z#))", size, "; "),
        _each(f"p# = {_weighted(DOP853.E5)} / scale#; q# = {_weighted(DOP853.E3)} / scale#", size, "; "),
        f"error = combined(h, {_each('p# * p#', size, ' + ')}, {_each('q# * q#', size, ' + ')}, {size})",
        f"return error, ({_each('z#,', size)}), ({', '.join(f's{stage}' for stage in stages)})",
    ]
    return "\n    ".join(lines)


def _within_source(size: int) -> str:
    from scipy.integrate import DOP853

    last = DOP853.n_stages
    lines = [
        "def within(rate, start, h, y, z, stages):",
        f"{_each('y#,', size)} = y",
        f"{_each('z#,', size)} = z",
        ", ".join(f"({_each(f'k{stage}_#,', size)})" for stage in range(last)) + " = stages",
        f"{_each(f'k{last}_#,', size)} = rate(z)",
        *(_stage(stage, weights, size) for stage, weights in enumerate(DOP853.A_EXTRA, last + 1)),
        _each(f"a# = z# - y#; b# = h * k0_# - a#; c# = 2 * a# - h * (k{last}_# + k0_#)", size, "; "),
        *(_each(f"{name}# = h * {_weighted(row)}", size, "; ") for name, row in zip("defg", DOP853.D, strict=True)),
        "def solution(time):",
        "    x = (time - start) / h; r = 1.0 - x",
        f"    return ({_each(_POLYNOMIAL + ',', size)})",
        "return solution",
    ]
    return "\n    ".join(lines)


def _step_on_arrays(rate: Rate, h: float, y: Vector, relative: float, absolute: float) -> tuple[float, Vector, Stages]:
    from scipy.integrate import DOP853

    before, stages = np.array(y), np.zeros((DOP853.n_stages, len(y)))
    for stage, weights in enumerate(DOP853.A):
        stages[stage] = rate((before + h * (weights @ stages)).tolist())
    after = before + h * (DOP853.B @ stages)
    scale = absolute + relative * np.maximum(np.abs(before), np.abs(after))
    fifth, third = (float(np.square(weights[:-1] @ stages / scale).sum()) for weights in (DOP853.E5, DOP853.E3))
    return _combined(h, fifth, third, len(y)), after.tolist(), list(stages)


def _within_on_arrays(rate: Rate, start: float, h: float, y: Vector, z: Vector, taken: Stages) -> Solution:
    from scipy.integrate import DOP853

    before, last = np.array(y), DOP853.n_stages
    stages = np.vstack([*taken, rate(z), np.zeros((len(DOP853.A_EXTRA), len(y)))])
    for stage, weights in enumerate(DOP853.A_EXTRA, last + 1):
        stages[stage] = rate((before + h * (weights @ stages)).tolist())
    change = z - before
    terms = np.vstack(
        [change, h * stages[0] - change, 2 * change - h * (stages[last] + stages[0]), h * (DOP853.D @ stages)]
    )

    def solution(time: float) -> Vector:
        x = (time - start) / h
        return (before + np.cumprod([x, 1 - x, x, 1 - x, x, 1 - x, x]) @ terms).tolist()

    return solution
