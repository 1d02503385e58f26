"""The optimum, computed centrally and used for scoring alone."""

import math
from dataclasses import dataclass

import numpy as np

from agent.numerics.data_costs import DataCost
from agent.numerics.values import Floats
from optemu.errors import InputError
from optemu.problem import dispatch, scalar, vector
from optemu.problem.domain import as_value, confined
from optemu.problem.fit import fit
from optemu.problem.market import slack
from optemu.problem.optimal_set import Distance
from optemu.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Floats  # (nodes, dimension)
    price: Floats | None  # an entry for each resource or component; None for consensus
    cost: float
    distance: Distance | None = None  # to the optimal set, where the minimiser is not unique
    work: int = 0  # of the search among costs that are not convex

    @property
    def unique(self) -> bool:
        return self.distance is None

    @np.errstate(all="ignore")
    def errors(self, x: Floats) -> Floats:
        """For x of shape (k, nodes, dimension), the largest absolute difference to the nearest minimiser."""
        x = np.asarray(x, dtype=float)
        direct = np.abs(x - self.x).max(axis=(1, 2))
        if self.distance is not None and (finite := np.isfinite(direct)).any():
            direct[finite] = np.fmin(direct[finite], self.distance(x[finite]))
        return direct


@np.errstate(all="ignore")
def solve(problem: Problem) -> Optimum:
    """Raises InputError if the problem is infeasible or has no minimum."""
    if reason := infeasibility(problem):
        raise InputError(reason)
    start = np.clip(problem.start, problem.lower[:, None], problem.upper[:, None])
    costs = [confined(cost, x) for cost, x in zip(problem.costs, start, strict=True)]
    work = 0
    if data := tuple(cost for cost in costs if isinstance(cost, DataCost)):
        if len(data) < len(costs):
            raise InputError("the nodes of a problem from data keep their costs")
        x, price, distance = np.tile(fit(data), (len(costs), 1)), None, None
    elif problem.kind == "consensus":
        point, distance = (scalar if problem.dimension == 1 else vector).agree(costs, start)
        x, price = np.tile(point, (len(costs), 1)), None
    elif problem.dimension == 1:
        x, price, distance, work = dispatch.allocate(problem, costs)
    else:
        x, price, distance = vector.allocate(costs, start, problem.total)
    return Optimum(x + 0.0, None if price is None else price + 0.0, total_cost(problem, x), distance, work)


@np.errstate(all="ignore")
def total_cost(problem: Problem, x: Floats) -> float:
    """Σ f_i(x_i), for x of shape (nodes, dimension)."""
    rows = np.asarray(x, dtype=float).reshape(len(problem.costs), problem.dimension)
    values = [float(cost.value(as_value(row))) for cost, row in zip(problem.costs, rows, strict=True)]
    return math.fsum(values) if sum(map(abs, values)) < 1e308 else sum(values)


def infeasibility(problem: Problem) -> str | None:
    """Why no x within the limits has the required total, or None if one has."""
    if problem.kind != "allocation" or problem.dimension > 1:
        return None
    for resource, total in enumerate(problem.total.tolist()):
        lower, upper = (limits[problem.resource == resource] for limits in (problem.lower, problem.upper))
        least, most = math.fsum(lower), math.fsum(upper)
        if total < least - slack(lower) or total > most + slack(upper):
            which = f" of resource {resource + 1}" if len(problem.total) > 1 else ""
            return (
                f"the problem is infeasible: the total{which} is {total:.15g}, "
                f"but within their limits the units can supply only {least:.15g} to {most:.15g}"
            )
    return None
