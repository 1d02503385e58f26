"""Why a run did not reach the optimum, and what to change."""

import math
from collections.abc import Sequence

import numpy as np

from agent.laws.base import Rounds
from agent.numerics.values import SECOND
from coordinator.stage import Ending
from optemu.problem.optimum import solve
from optemu.runs.recorder import Recorder
from optemu.scenario.model import Model
from topology.properties import imbalance, unreachable


def _about(seconds: float) -> str:
    return f"{float(f'{seconds:.2g}'):,.10g} s"


def time_needed(times: Sequence[float], values: Sequence[float], goal: float) -> float | None:
    """When `values` would reach `goal`, if their peaks have been falling steadily over the last half of the run."""
    later = np.array(values)[len(values) // 2 :]
    if len(later) < 3 or not np.isfinite(later).all():
        return None
    first, second, third = (float(part.max()) for part in np.array_split(later, 3))
    if not first > second > third > 0 or second - third < 1e-6 * second:
        return None
    span = (times[-1] - times[len(values) // 2]) / 3
    shrink = (second - third) / (first - second)
    if shrink < 0.98 and third - (second - third) * shrink / (1 - shrink) > max(goal, 0.8 * third):
        return None  # it is levelling off short of the goal
    return times[-1] + span * max(math.log(third / goal), 0.0) / math.log(second / third)


def _stopped(model: Model, ending: Ending) -> str:
    who = "" if ending.node is None else f"node {model.names[ending.node]}: "
    sentence = f"At {ending.time / SECOND:.6g} s, {who}{ending.reason}."
    if ending.outcome == "zeno":
        return (
            f"{sentence} Set communication.min_gap, or raise the trigger's floor or epsilon. "
            "If that rate is intended, raise run.max_rate."
        )
    if ending.outcome == "diverged":
        knobs = "the gains" if issubclass(model.law, Rounds) else "the gains, the period or the step"
        return f"{sentence} Lower {knobs}; `optemu check` gives the bounds that are safe."
    return sentence


def _biased(model: Model, recorder: Recorder) -> str | None:
    tolerance, network = model.settings.run.tolerance, model.network
    agreed = recorder.disagreement <= max(tolerance, recorder.error / 10)
    if not recorder.drift > 1e-3 * min(tolerance, recorder.error) or (network.repair and not agreed):
        return None
    seen = "The nodes agree with each other but not with the optimum: the" if agreed else "The"
    drifted = f"{seen} sum that {model.law.name} conserves has drifted by {recorder.drift:.3g}"
    if not model.law.limits and not getattr(model.law, "shares", ()) and _unbalanced(model):
        return f"{drifted}, because the graphs are not balanced. Balance them, or use a law that takes any digraph."
    if network.faultless or model.law.name == "saddle-point":
        return None
    if network.repair:
        return f"{drifted}. network.repair makes up for that only on links that deliver again."
    if not model.law.repairable():
        return f"{drifted} through the network's faults. This law has no network.repair; push-diging has."
    return f"{drifted} through the network's faults. Set network.repair = true to make up for them."


def _unbalanced(model: Model) -> bool:
    used = model.schedule.used(model.timing.duration, model.timing.period or None)
    return any(imbalance(model.schedule.graph(index)).any() for index, _ in zip(used, range(100), strict=False))


def _short(model: Model, recorder: Recorder) -> tuple[str, float | None]:
    units, tolerance = model.units, model.settings.run.tolerance
    if units.added and recorder.state is not None:
        reachable = solve(units.working)
        if reachable.errors(recorder.state[None, :, :1])[0] <= tolerance:
            return (
                "The nodes have reached the optimum with the added curvature. Lower problem.regularize to get closer.",
                None,
            )
    times, errors, prices = zip(*recorder.trend, strict=True)
    needed = time_needed(times, errors, tolerance)
    # Between the steps of a merit order the error stands still while the price moves on.
    by_price = time_needed(times, prices, prices[-1] / 100) if prices[-1] > 0 else None
    if by_price is not None and (needed is None or needed > 10 * by_price):
        return f"The run was too short: the price is still moving, and needs about {_about(by_price)}.", by_price
    if needed is not None:
        return (
            f"The run was too short: the error is still falling, and at this rate it needs about {_about(needed)}.",
            needed,
        )
    if len(errors) > 3 and errors[-1] > 2 * max(errors[: len(errors) // 2]):
        return "The error is growing. `optemu check` gives the gains, period and step that are safe.", None
    return "The error is not falling steadily. Try a longer run, and see `optemu check` for a failed condition.", None


def diagnose(model: Model, recorder: Recorder, outcome: str, ending: Ending | None) -> tuple[list[str], float | None]:
    """Sentences for the user, and the duration that the run needs if it was only too short."""
    if ending and outcome in ("diverged", "zeno", "failed"):
        return [_stopped(model, ending)], None
    if outcome != "not-converged":
        return [], None
    found = []
    if pair := unreachable(model.links):
        found.append(f"No chain of links in use leads from node {model.names[pair[0]]} to node {model.names[pair[1]]}.")
    if recorder.ledger.sent and not recorder.ledger.by_fate[0]:
        found.append("No message was delivered.")
    if biased := _biased(model, recorder):
        found.append(biased)
    if found:
        return found, None
    sentence, needed = _short(model, recorder)
    return [sentence], needed
