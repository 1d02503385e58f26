"""The model that fits the rows of all nodes together."""

import math
from functools import lru_cache

import numpy as np

from agent.numerics.data_costs import DataCost
from agent.numerics.values import Floats
from optemu.errors import InputError


@lru_cache(maxsize=1)  # a study solves one problem for each of its runs
def fit(costs: tuple[DataCost, ...]) -> Floats:
    """The minimiser of the sum of costs of one kind and weight."""
    features, targets = np.vstack([cost.features for cost in costs]), np.hstack([cost.targets for cost in costs])
    pooled = type(costs[0])(features, targets, costs[0].weight, math.fsum(cost.ridge for cost in costs))
    zero = np.zeros(pooled.dimension)
    if not pooled.ridge and not _is_definite(pooled.hessian(zero), pooled.hessian(zero)):
        raise InputError(
            "without a ridge the best fit is not unique, because a feature is constant or follows from the others; "
            "set problem.ridge above 0"
        )
    x = pooled.inverse(zero, zero)
    if not np.isfinite(x).all() or not (pooled.ridge or _is_definite(pooled.hessian(x), pooled.hessian(zero))):
        raise InputError(
            "no best fit was found: the loss keeps falling, as it does when a plane separates the classes; "
            "raise problem.ridge, and leave problem.scale on"
        )
    # Where the features differ much in size, a solution in closed form gains digits from one more step.
    return x - pooled.solve(x, pooled.gradient(x))


def _is_definite(hessian: Floats, scale: Floats) -> bool:
    """Beyond rounding, whatever the units of the features, which show on the diagonal of `scale`."""
    sizes = np.sqrt(scale.diagonal())
    return bool(sizes.all() and np.linalg.eigvalsh(hessian / np.outer(sizes, sizes))[0] > 1e-12)
