"""What each node is given, and the optimum that the run is scored against."""

import dataclasses
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from agent.errors import describe
from agent.laws.base import Law, Local
from agent.laws.registry import LAWS
from agent.numerics.costs import Cost, Quadratic
from agent.numerics.values import Floats, Value
from optemu.errors import Findings, InputError
from optemu.problem.curvature import Curvature, estimate
from optemu.problem.optimum import Optimum, infeasibility, solve
from optemu.problem.problem import Problem
from optemu.problem.regularize import choose_curvature, regularized
from optemu.scenario import schema
from optemu.scenario.nodes import Nodes
from optemu.scenario.statement import laws_that, vector


@dataclass(frozen=True, eq=False)
class Units:
    problem: Problem  # as stated; under the feasibility law, that law's own problem
    working: Problem  # what the nodes solve: `problem`, with any added curvature
    optimum: Optimum | None  # if infeasible, None; or that of the nearest total, for a law that finds that out
    infeasible: str | None  # why the stated problem is
    curvatures: tuple[Curvature, ...]  # of `problem`
    flat: tuple[int, ...]  # the units with added curvature
    added: float
    locals: tuple[Local, ...]


def own(row: Floats) -> Value:
    """A row of a table as the value that a node computes with."""
    return float(row[0]) if len(row) == 1 else np.array(row, dtype=float)


def _curvatures(problem: Problem, nodes: Mapping[int, schema.Node], optimum: Optimum | None) -> tuple[Curvature, ...]:
    """Estimates hold between a node's limits, or else on a box well beyond every start and the optimum."""
    points = problem.start if optimum is None else np.vstack([problem.start, optimum.x])
    margin = np.maximum(3.0, np.ptp(points, axis=0))
    lows, highs = points.min(axis=0) - margin, points.max(axis=0) + margin
    found = []
    for k, node in nodes.items():
        cost, lower, upper = problem.costs[k], problem.lower[k], problem.upper[k]
        if node.curvature and node.region:
            found.append(Curvature(*node.curvature, "estimated", (tuple(node.region[0]), tuple(node.region[1]))))
            continue
        if node.curvature and not isinstance(cost, Quadratic):
            found.append(Curvature(*node.curvature, "given"))
            continue
        box = (lower if math.isfinite(lower) else lows), (upper if math.isfinite(upper) else highs)
        computed = estimate(cost, *box)
        given = node.curvature and node.curvature != (computed.low, computed.high)
        found.append(Curvature(*node.curvature, "given") if given and node.curvature else computed)
    return tuple(found)


def _least_curvatures(lows: Floats, problem: Problem) -> list[float]:
    """A unit with lower = upper needs some μ too. Its price could otherwise only fall, and would drag the rest down."""
    fixed = (problem.lower == problem.upper) & ~(lows > 0)
    return np.where(fixed, median(lows[~fixed]) if not fixed.all() else 1.0, lows).tolist()


def feasibility_problem(problem: Problem, findings: Findings) -> Problem:
    """The problem that Algorithm 2 solves, with its start: one elected unit of each resource holds the total."""
    spans = problem.upper - problem.lower
    for position in np.flatnonzero(np.isinf(spans))[:1]:
        findings.fault(f"node[{position + 1}]", "the feasibility test needs a finite `lower` and `upper` on every node")
    movable = spans > 0
    start = np.where(movable, 0.0, problem.lower)
    for k, total in enumerate(problem.total.tolist()):
        members = np.flatnonzero((problem.resource == k) & movable)
        if members.size:
            start[members[0]] = total - math.fsum(start[problem.resource == k])
        else:
            findings.fault("problem", f"the feasibility test needs a unit of resource {k + 1} with lower < upper")
    findings.raise_problems()
    costs = [
        Quadratic(1 / span, -lower / span, lower * lower / span / 2, 1) if span else Quadratic(0.0, 0.0, 0.0, 1)
        for lower, span in zip(problem.lower.tolist(), spans.tolist(), strict=True)
    ]
    lower, upper = np.where(movable, -math.inf, problem.lower), np.where(movable, math.inf, problem.upper)
    return Problem(problem.kind, tuple(costs), start[:, None], problem.total, lower, upper, problem.resource)


def feasibility_locals(stated: Problem, relaxed: Problem) -> tuple[Local, ...]:
    units = np.eye(len(stated.total))[stated.resource]
    lows = _least_curvatures(np.array([cost.hessian(0.0) for cost in relaxed.costs]), stated)
    return tuple(
        Local(
            cost,
            own(relaxed.start[k]),
            lower=float(stated.lower[k]),
            upper=float(stated.upper[k]),
            least_curvature=lows[k],
            resource=own(units[k]),
            surplus=own(0 * units[k]),
        )
        for k, cost in enumerate(relaxed.costs)
    )


def _surpluses(problem: Problem, nodes: Sequence[schema.Node], signed: bool, findings: Findings) -> Floats:
    """s(0): nodes without one share equally what the starts and the other surpluses leave."""
    units, x = np.eye(len(problem.total))[problem.resource], problem.start[:, 0]
    surplus, free = np.zeros_like(units), np.array([node.surplus is None for node in nodes])
    for k, node in enumerate(nodes):
        if not problem.lower[k] <= x[k] <= problem.upper[k]:
            findings.fault(f"node[{k + 1}].start", f"{x[k]:g} is outside [{problem.lower[k]:g}, {problem.upper[k]:g}]")
        with findings.under(f"node[{k + 1}].surplus"):
            given = node.surplus or 0.0
            surplus[k] = vector(given, len(problem.total)) * (1 if isinstance(given, list) else units[k])
            if surplus[k].min() < 0 and not signed:
                raise InputError(f"found {given}; a surplus starts at 0 or above")
    for k, total in enumerate(problem.total.tolist()):
        terms = [*x[problem.resource == k], *surplus[:, k]]
        left, slack = total - math.fsum(terms), 1e-9 * max(1.0, math.fsum(map(abs, terms)))
        if (abs(left) > slack and not free.any()) or (left < -slack and not signed):
            findings.fault(
                "problem.total",
                f"the nodes' `start` and `surplus` add up to {total - left:.15g}, not to the total of {total:.15g}; "
                'change or remove them, or set algorithm.start = "distributed"',
            )
        surplus[free, k] = (left if signed else max(left, 0.0)) / max(free.sum(), 1)
    return surplus


def _check_start(law: type[Law], cost: Cost, start: Value) -> None:
    try:
        defined = np.isfinite(cost.value(start)) and np.isfinite(cost.gradient(start)).all()
    except Exception as error:
        raise InputError(f"the cost fails at the start: {describe(error)}") from error
    if not defined:
        raise InputError(f"the cost or its slope is not finite at {np.round(start, 12).tolist()}; start elsewhere")
    if "hessian" in law.needs and not np.isfinite(cost.solve(start, start * 0 + 1)).all():
        others = laws_that(limits=True, tests_feasibility=False)
        raise InputError(f"{law.name} needs curvature, and the cost has none at the start; {others} take linear units")


def _regularize(
    problem: Problem, lows: Floats, flat: Sequence[int], given: float | str, optimum: Optimum | None
) -> float:
    if not flat or optimum is None:
        return 0.0
    if given == 0:
        raise InputError(f'node {flat[0] + 1} has no curvature, which this law needs; give a number above 0 or "auto"')
    if not isinstance(given, str):
        return given
    # The price rises at the pace of the other units' curvature. More than theirs only slows the last approach.
    others = lows[(lows > 0) & (problem.lower < problem.upper)]
    return min(choose_curvature(problem, flat, optimum), float(median(others)) if others.size else math.inf)


def _nearest_feasible(problem: Problem) -> Problem:
    if not infeasibility(problem):
        return problem
    least, most = (np.bincount(problem.resource, limits) for limits in (problem.lower, problem.upper))
    return dataclasses.replace(problem, total=np.clip(problem.total, least, most))


def changed_local(
    settings: schema.Settings,
    law: type[Law],
    units: Units,
    k: int,
    problem: Problem,
    optimum: Optimum,
    findings: Findings,
) -> Local:
    """What node k is given once a change has left it with the cost and the limits that it has in `problem`."""
    local, cost, added = units.locals[k], problem.costs[k], 0.0
    _check_start(law, cost, own(optimum.x[k]))
    (curvature,) = _curvatures(problem, {k: schema.Node()}, optimum)
    if curvature.low <= 0 and problem.lower[k] < problem.upper[k] and law.limits and "curvature" in law.needs:
        lows = np.array([other.low for other in units.curvatures])
        added = units.added or _regularize(problem, lows, [k], settings.problem.regularize, optimum)
        cost = regularized(problem, [k], added).costs[k]
        findings.warnings.append(
            f"a change leaves a unit without curvature, which {law.name} needs, so {added:g} is added "
            "(problem.regularize); the optimum refers to the true costs"
        )
    return dataclasses.replace(
        local,
        cost=cost if law.limits else cost.rounded(),
        lower=float(problem.lower[k]),
        upper=float(problem.upper[k]),
        least_curvature=max(curvature.low, 0.0) + added or (local.least_curvature if law.limits else 0.0),
        greatest_curvature=curvature.high + added,
    )


def read_units(
    settings: schema.Settings, law: type[Law], nodes: Nodes, problem: Problem, demand: Floats, findings: Findings
) -> Units:
    entries, infeasible, optimum = nodes.entries, infeasibility(problem), None
    replaced = law.tests_feasibility or settings.algorithm.start == "distributed"
    if replaced and any(node.start is not None or node.surplus is not None for node in entries):
        findings.notes.append("The nodes' `start` and `surplus` are not used: the feasibility test sets its own.")
    if law.tests_feasibility:
        relaxed = feasibility_problem(problem, findings)
        curvatures = tuple(estimate(cost, 0.0, 0.0) for cost in relaxed.costs)
        return Units(
            relaxed, relaxed, solve(relaxed), infeasible, curvatures, (), 0, feasibility_locals(problem, relaxed)
        )
    surplus, auxiliary = np.zeros((len(entries), len(problem.total) if law.limits else 1)), np.zeros_like(problem.start)
    if law.limits and not (infeasible or replaced):
        surplus = _surpluses(problem, entries, law.negative_surplus, findings)
    for k, node in enumerate(entries):
        with findings.under(f"node[{k + 1}].auxiliary"):
            auxiliary[k] = vector(node.auxiliary if node.auxiliary is not None else 0.0, problem.dimension)
        with findings.under(f"node[{k + 1}].start"):
            _check_start(law, problem.costs[k], own(problem.start[k]))
    findings.raise_problems()
    with findings.under("problem"):
        optimum = solve(_nearest_feasible(problem)) if not infeasible or "infeasible" in law.columns else None
    curvatures = _curvatures(problem, dict(enumerate(entries)), optimum)
    lows = np.array([max(curvature.low, 0.0) for curvature in curvatures])
    curved = law.limits and "curvature" in law.needs
    flat = tuple(np.flatnonzero((lows == 0) & (problem.lower < problem.upper) & curved).tolist())
    added = np.zeros(len(entries))
    with findings.under("problem.regularize"):
        added[list(flat)] = _regularize(problem, lows, flat, settings.problem.regularize, optimum)
    findings.raise_problems()
    working = regularized(problem, flat, float(added.max())) if added.any() else problem
    if added.any():
        findings.warnings.append(
            f"{len(flat)} of {len(entries)} units lack curvature, which {law.name} needs, so {added.max():g} is added "
            "(problem.regularize); the optimum and the cost gap refer to the true costs"
        )
    if not all(cost.smooth for cost in problem.costs) and "smooth" in law.needs and not law.limits:
        others = ", ".join(other.name for other in LAWS if other.problem == law.problem and "smooth" not in other.needs)
        findings.warnings.append(f"a cost has a kink, so {law.name} may not settle; these laws take kinks: {others}")
    least, resources = _least_curvatures(lows + added, problem), np.eye(surplus.shape[1])[problem.resource]
    locals_ = [
        Local(
            cost=cost if law.limits else cost.rounded(),
            start=own(problem.start[k]),
            auxiliary=own(auxiliary[k]),
            demand=own(demand[k]),
            lower=float(problem.lower[k]),
            upper=float(problem.upper[k]),
            least_curvature=least[k],
            greatest_curvature=curvatures[k].high + float(added[k]),
            resource=own(resources[k]),
            surplus=own(surplus[k]),
        )
        for k, cost in enumerate(working.costs)
    ]
    return Units(problem, working, optimum, infeasible, curvatures, flat, float(added.max()), tuple(locals_))


def placed(units: Units, names: Sequence[str], seed: int, max_degree: float) -> Units:
    """The units with their place in the network. A random stream goes by the name, so other nodes do not alter it."""
    seeds = [int.from_bytes(hashlib.sha256(repr((seed, name)).encode()).digest()[:16]) for name in names]
    locals_ = [
        dataclasses.replace(local, max_degree=max_degree, index=k, seed=seeds[k])
        for k, local in enumerate(units.locals)
    ]
    return dataclasses.replace(units, locals=tuple(locals_))
