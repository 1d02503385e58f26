"""The optimization problem that the nodes state, checked against what the law can take."""

import math
from collections.abc import Sequence

import numpy as np

from agent.laws.base import Flow, Law
from agent.laws.registry import LAWS
from agent.numerics.costs import Cost, Function, Quadratic
from agent.numerics.values import BOUND, Floats, Ints
from optemu.errors import Findings, InputError
from optemu.problem.expression import parse_cost
from optemu.problem.problem import Problem
from optemu.scenario import schema
from optemu.scenario.nodes import Nodes
from optemu.scenario.validation import shown

PYTHON_COST = "<a Python function>"
"""What a stored scenario has in place of a cost that no file can hold."""


def laws_that(**wanted: object) -> str:
    return ", ".join(law.name for law in LAWS if all(getattr(law, key) == value for key, value in wanted.items()))


def vector(value: float | Sequence[float], length: int) -> Floats:
    """A single number stands for every component."""
    if isinstance(value, Sequence) and len(value) != length:
        raise InputError(f"found {len(value)} numbers; expected {length}")
    if np.abs(value).max() > BOUND:
        raise InputError(f"found {shown(value)}; a value beyond {BOUND:g} counts as diverged, so scale the problem")
    return np.broadcast_to(np.array(value, dtype=float), length)


def read_cost(node: schema.Node, dimension: int) -> Cost:
    if isinstance(node.cost, Cost):
        return node.cost
    if callable(node.cost) and (node.gradient is None or callable(node.gradient)):
        return Function(node.cost, node.gradient, dimension)
    if node.gradient is not None:
        raise InputError("`gradient` is a Python function that goes with a cost that is one too; remove it")
    if node.cost == PYTHON_COST:
        raise InputError("this cost was a Python function, which a file cannot hold; set it again in Python")
    if node.cost is None or isinstance(node.cost, bool) or not isinstance(node.cost, str | int | float):
        raise InputError(f'{"missing" if node.cost is None else f"found {shown(node.cost)}"}; give one such as "x^2"')
    return parse_cost(node.cost if isinstance(node.cost, str) else shown(node.cost), dimension)


def _refuse_unusable(settings: schema.Settings, law: type[Law], nodes: Nodes, findings: Findings) -> None:
    problem = settings.problem
    if problem.kind and problem.kind != law.problem:
        findings.fault(
            "problem.kind", f"{law.name} cannot take {problem.kind} problems; {laws_that(problem=problem.kind)} can"
        )
        return
    if law.limits and problem.dimension > 1:
        others = laws_that(problem="allocation", limits=False)
        findings.fault("problem.dimension", f"{law.name} takes a scalar x; for vectors use {others}")
    if law.problem == "consensus" and problem.total is not None:
        findings.fault("problem.total", f"{law.name} cannot take a total; {laws_that(problem='allocation')} can")
    unusable: dict[str, tuple[float, str]] = {}  # for each key: its harmless value, and who can take another
    if not law.limits:
        neutral = {"lower": -math.inf, "upper": math.inf, "resource": 1, "surplus": 0}
        unusable = {key: (value, laws_that(limits=True)) for key, value in neutral.items()}
    if law.problem == "consensus":
        unusable["demand"] = 0, laws_that(problem="allocation")
    if law in LAWS and not issubclass(law, Flow):
        unusable["auxiliary"] = 0, ", ".join(flow.name for flow in LAWS if issubclass(flow, Flow))
    for key, (harmless, others) in unusable.items():
        given = [k for k, node in enumerate(nodes.entries, 1) if getattr(node, key) not in (None, harmless)]
        if given:
            what = "limits" if key in ("lower", "upper") else f"`{key}`"
            findings.fault(f"node[{given[0]}].{key}", f"{law.name} cannot take {what}; these laws can: {others}")


def _column(nodes: Nodes, key: str, length: int, findings: Findings) -> Floats:
    """A row for each node, NaN where the key is absent."""
    table = np.full((len(nodes.entries), length), math.nan)
    for position, node in enumerate(nodes.entries):
        if getattr(node, key) is not None:
            with findings.under(f"node[{position + 1}].{key}"):
                table[position] = vector(getattr(node, key), length)
    return table


def _shares(
    given: float | list[float] | None, nodes: Nodes, resource: Ints, dimension: int, findings: Findings
) -> tuple[Floats, Floats]:
    """The totals, and each node's demand: nodes without one share equally what the others leave."""
    demand = _column(nodes, "demand", dimension, findings)
    count = dimension if dimension > 1 else int(resource.max()) + 1
    total = np.full(count, math.nan)
    if (given := nodes.total if given is None else given) is not None:
        with findings.under("problem.total"):
            if dimension == 1 and np.size(given) != count:
                raise InputError(f"found {np.size(given)} totals, but the nodes' `resource` keys name {count}")
            total[:] = vector(given, count)
    elif np.isnan(demand).all():
        findings.fault("problem.total", "missing; give the total to allocate, or a demand for each node")
    for k in range(count):
        cells = (slice(None), k) if dimension > 1 else (resource == k, 0)
        column = demand[cells]
        stated, free = math.fsum(column[~np.isnan(column)]), int(np.isnan(column).sum())
        total[k] = stated if math.isnan(total[k]) else total[k]
        if not column.size:
            findings.fault("problem.total", f"no node has resource = {k + 1}; number the resources from 1 without gaps")
        elif not free and abs(stated - total[k]) > 1e-9 * max(1.0, np.abs(column).sum()):
            findings.fault("problem.total", f"found {total[k]:.15g}, but the demands sum to {stated:.15g}; remove one")
        demand[cells] = np.where(np.isnan(column), (total[k] - stated) / max(free, 1), column)
    return total, demand


def _starts(start: Floats, lower: Floats, upper: Floats, resource: Ints, total: Floats) -> Floats:
    """A unit starts at its lower limit. One without starts at 0, or lower if the surplus would be negative."""
    loose = np.isnan(start) & np.isinf(lower)
    start = np.where(np.isnan(start), np.where(loose, np.minimum(upper, 0.0), lower), start)
    for k, wanted in enumerate(total.tolist()):
        if (movable := loose & (resource == k)).any():
            start[movable] -= max(math.fsum(start[resource == k]) - wanted, 0.0) / movable.sum()
    return start


def read_problem(settings: schema.Settings, law: type[Law], nodes: Nodes, findings: Findings) -> tuple[Problem, Floats]:
    """The problem and the nodes' demands. They mean nothing if `findings` has gained a problem."""
    dimension, entries = nodes.dimension or settings.problem.dimension, nodes.entries
    _refuse_unusable(settings, law, nodes, findings)
    costs: list[Cost] = [Quadratic(0.0, 0.0, 0.0, 1)] * len(entries)
    lower = np.array([-math.inf if node.lower is None else node.lower for node in entries])
    upper = np.array([math.inf if node.upper is None else node.upper for node in entries])
    for position, node in enumerate(entries):
        key = f"node[{position + 1}]"
        if node.cost is not None or not law.tests_feasibility:
            with findings.under(f"{key}.cost"):
                costs[position] = read_cost(node, dimension)
        if not (lower[position] <= upper[position] and lower[position] <= BOUND and upper[position] >= -BOUND):
            findings.fault(f"{key}.lower", f"no x lies from lower = {lower[position]:g} to upper = {upper[position]:g}")
            lower[position], upper[position] = -math.inf, math.inf
        if node.curvature and node.curvature[0] > node.curvature[1]:
            findings.fault(f"{key}.curvature", f"found {list(node.curvature)}; expected [low, high] with low ≤ high")
        if node.region and {len(corner) for corner in node.region} != {dimension}:
            findings.fault(f"{key}.region", f"expected two corners of {dimension} numbers each")
    resource = np.array([min(node.resource or 1, len(entries) + 1) - 1 if law.limits else 0 for node in entries])
    start = _column(nodes, "start", dimension, findings)
    total, demand = np.empty(0), np.zeros_like(start)
    if law.problem == "allocation" and settings.problem.kind != "consensus":
        total, demand = _shares(settings.problem.total, nodes, resource, dimension, findings)
    if law.limits and dimension == 1:
        start[:, 0] = _starts(start[:, 0], lower, upper, resource, total)
    return Problem(law.problem, tuple(costs), np.nan_to_num(start), total, lower, upper, resource), demand
