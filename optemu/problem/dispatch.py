"""Allocation of scalars within limits: a market for each resource, branched where a cost is not convex."""

import heapq
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agent.numerics.costs import Cost
from optemu.errors import InputError
from optemu.problem.market import Clearing, Market
from optemu.problem.optimal_set import Distance, Shares
from optemu.problem.problem import Problem

MAX_BRANCHES = 200


def allocate(problem: Problem, costs: Sequence[Cost]) -> tuple[Any, Any, Distance | None]:
    x, lows, highs = np.zeros((3, len(costs)))
    prices = np.zeros(len(problem.total))
    for resource, total in enumerate(problem.total.tolist()):
        if len(units := np.flatnonzero(problem.resource == resource)):
            best = _search(problem, [costs[unit] for unit in units.tolist()], units, total)
            prices[resource], x[units], lows[units], highs[units] = best.price, best.x, best.lows, best.highs
    return x[:, None], prices, Shares(x, lows, highs, problem.resource) if (lows < highs).any() else None


def _search(problem: Problem, costs: Sequence[Cost], units: Any, total: float) -> Clearing:
    """Branch and bound, least bound first. With convex costs the first clearing has no gap and is the answer."""
    queue: list[tuple[float, int, float, Market, Clearing]] = []
    ranges = [(problem.lower[units], problem.upper[units])]
    for branch in range(MAX_BRANCHES):
        for side, (lower, upper) in enumerate(ranges):
            market = Market(costs, lower, upper, problem.start[units, 0], units)
            if market.can_supply(total):
                found = market.clear(total)
                if not (branch or found.gaps.any()):
                    return found
                values = [cost.value(x) for cost, x in zip(costs, found.x.tolist(), strict=True)]
                noise = 1e-15 * (sum(map(abs, values)) + abs(found.price) * np.abs(found.x).sum())
                heapq.heappush(queue, (math.fsum(values) - found.gaps.sum(), 2 * branch + side, noise, market, found))
        if not queue:
            raise InputError(
                f"the problem is infeasible: the total is {total:.15g}, but where their costs are defined "
                f"the units can supply only {round(market.lower.sum(), 12):g} to {round(market.upper.sum(), 12):g}"
            )
        _, _, noise, market, found = heapq.heappop(queue)
        if found.gaps.sum() <= noise:
            return found
        worst = found.gaps.argmax()
        if math.isinf(found.gaps[worst]):
            break
        split = np.arange(len(costs)) == worst
        ranges = [(market.lower, np.where(split, found.x, market.upper))]
        ranges += [(np.where(split, found.x, market.lower), market.upper)]
    raise InputError(
        f"the minimum of the total cost could not be established, because the cost of node {units[worst] + 1} is not "
        "convex; give the node limits between which it is"
    )
