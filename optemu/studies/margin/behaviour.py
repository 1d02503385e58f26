"""How a run behaves in the end: whether one that misses the tolerance is only slow, or never will get there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from agent.numerics.values import Floats
from optemu.errors import InputError
from optemu.scenario.source import Scenario
from optemu.storage.summary import Summary
from optemu.studies.trial import Limits, Stopped, Trial, last_change
from optemu.theory.resolve import resolve

_LONGER = 4  # a run that shows no clear trend, or seems to rest, is repeated for this many times its duration
_FEWEST = 8  # recorded states from which to tell a trend


@dataclass(frozen=True)
class Behaviour:
    kind: str  # converged, slow, unclear, stalled, unstable, zeno, failed or invalid
    error: float | None = None
    reason: str | None = None
    digest: str | None = None
    seed: int | None = None


def _last_phase(trial: Trial) -> tuple[Floats, Floats]:
    """The errors of x and of the price."""
    start = last_change(trial.model)
    scores = [score for score in trial.recorder.trend if score.time > start or not start]
    return np.array([score.error for score in scores]), np.array([score.price_error for score in scores])


def _is_flat(errors: Floats, tolerance: float) -> bool:
    later = errors[len(errors) // 2 :]
    return not np.ptp(later) > 0.01 * max(later.max(), tolerance)


def _rests(trial: Trial) -> bool:
    """A unit at its limit hides a price that moves, and a node that waits for a late message only seems to rest."""
    model, run = trial.model, trial.model.settings.run
    delay = max(link.delay.quantile(0.99) for link in (model.network.default, *model.network.links.values()))
    heard = run.duration - last_change(model) > 2 * _FEWEST * delay
    return heard and all(_is_flat(errors, run.tolerance) for errors in _last_phase(trial))


def _kind(summary: Summary, trial: Trial) -> str:
    if summary.outcome != "not-converged":
        return {"diverged": "unstable"}.get(summary.outcome, summary.outcome)
    errors, _ = _last_phase(trial)
    if len(errors) < _FEWEST:
        return "unclear"
    _, second, third, last = (quarter.max() for quarter in np.array_split(errors, 4))
    if last > 1.2 * third > 1.44 * second or last > 100 * max(errors[0], summary.tolerance):
        return "unstable"
    if summary.needed is not None:
        return "slow"
    return "stalled" if _rests(trial) else "unclear"


def _observed(scenario: Scenario, ceiling: float) -> tuple[Behaviour, Trial]:
    trial = Trial(resolve(scenario), Limits(ceiling=ceiling))
    try:
        summary = trial.execute()
    except Stopped as stopped:
        return Behaviour("unstable", None, stopped.reason), trial
    return Behaviour(_kind(summary, trial), summary.error, " ".join(summary.diagnosis) or None, summary.digest), trial


def _keeps_swinging(trial: Trial) -> bool:
    """A limit cycle. Under faults, a swing may as well be their noise."""
    errors, _ = _last_phase(trial)
    if len(errors) < _FEWEST or not trial.model.network.faultless:
        return False
    _, second, _, last = np.array_split(errors, 4)
    return bool(last.max() > 0.98 * second.max() and np.ptp(last) > 0.1 * last.max())


def behaviour_of(scenario: Scenario, ceiling: float) -> Behaviour:
    try:
        first, trial = _observed(scenario, ceiling)
    except InputError as error:
        return Behaviour("invalid", None, " ".join(error.problems))
    if first.kind not in ("unclear", "stalled"):
        return first
    duration = min(_LONGER * trial.model.settings.run.duration, 1e9)
    longer, trial = _observed(scenario.set({"run.duration": duration, "run.record": None}), ceiling)
    if longer.kind == "converged":
        return replace(first, kind="slow", reason=f"It converges in a run of {duration:g} s.")
    if longer.kind == "unclear" and _keeps_swinging(trial):
        return replace(first, kind="unstable", reason=f"The error keeps swinging, even in a run of {duration:g} s.")
    return replace(first, kind=longer.kind, reason=longer.reason)


def over_seeds(scenarios: Sequence[Scenario], ceiling: float) -> Behaviour:
    """The worst behaviour. Nothing is worse than one that rules convergence out."""
    seen, rank = [], {"converged": 0, "slow": 1, "unclear": 2}
    for scenario in scenarios:
        seen.append(replace(behaviour_of(scenario, ceiling), seed=int(scenario.get("seed", 0))))
        if seen[-1].kind not in rank:
            return seen[-1]
    return max(seen, key=lambda found: (rank[found.kind], found.error or 0))
