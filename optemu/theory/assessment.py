"""The conditions of the theorems, evaluated for one model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from agent.laws.base import Law
from agent.laws.feasibility import Feasibility
from agent.laws.gradient_tracking import GradientTracking
from agent.laws.ifp_allocation import IfpAllocation
from agent.laws.ifp_consensus import IfpConsensus
from agent.laws.pi_consensus import PiConsensus
from agent.laws.saddle_point import SaddlePoint
from agent.laws.signed_surplus import SignedSurplus
from agent.laws.surplus import Surplus
from optemu.scenario.model import Model
from optemu.theory import convexity, passivity, premises, privacy, proportional_integral, saddle, surplus
from optemu.theory.condition import Condition, Promise, uncovered
from optemu.theory.survey import Survey

MANY_SAMPLES = 1_000_000

_THEOREMS: dict[type[Law], Callable[[Model, Survey], Promise]] = {
    IfpAllocation: passivity.promise_of,
    IfpConsensus: passivity.promise_of,
    PiConsensus: proportional_integral.promise_of,
    SaddlePoint: saddle.promise_of,
    Surplus: surplus.promise_of,
    SignedSurplus: surplus.promise_of,
    Feasibility: surplus.promise_of,
}
"""By exact class: a user's subclass may have changed the equations."""


@dataclass(frozen=True)
class Assessment:
    balanced: bool
    connected: bool | None
    feasible: bool | None
    limits: dict[str, float | None]
    conditions: tuple[Condition, ...]
    remarks: tuple[Condition, ...]  # other bounds, on which the certificate does not depend
    privacy: dict[str, Any] | None
    chosen: Mapping[str, float]
    workload: str | None  # says so if a chosen value makes the run very long

    @property
    def certified(self) -> bool:
        return all(condition.status == "holds" for condition in self.conditions)

    def warning(self) -> str | None:
        parts = [self.workload] if self.workload else []
        if failed := [condition.brief() for condition in self.conditions if condition.status == "fails"]:
            parts.insert(
                0, f"no theorem promises convergence, as `optemu check` explains; not met: {', '.join(failed)}"
            )
        return " ".join("; ".join(parts).split()) or None

    def as_json(self) -> dict[str, Any]:
        return {
            "certified": self.certified,
            "balanced": self.balanced,
            "connected": self.connected,
            "feasible": self.feasible,
            "limits": dict(self.limits),
            "conditions": [condition.as_json() for condition in self.conditions],
            "remarks": [remark.as_json() for remark in self.remarks],
            "privacy": self.privacy,
            "chosen": dict(self.chosen),
        }


def _general(model: Model, survey: Survey) -> Promise:
    source = "most laws"
    promise = Promise([survey.connectivity(source), convexity.convexity(model, "convex", source)])
    promise.add(survey.balance(source), needed=model.law is GradientTracking)
    if model.law.limits:
        promise.add(premises.feasibility(model, source))
    promise.add(
        uncovered("law", f"optemu knows no bound for {model.law.name}; `optemu margin` finds one by experiment.")
    )
    return promise


def _trigger(model: Model) -> list[Condition]:
    """Where the event policy departs from the trigger that was proved."""
    found, timing = [], model.timing
    if model.trigger and len(model.names) > 1:
        if model.trigger is not getattr(model.law, "trigger", None):
            found.append(uncovered("trigger", f"No theorem covers {model.law.name} under this trigger."))
        if timing.min_gap > timing.step:
            found.append(uncovered("min_gap", "The theorems let a node fire as soon as its trigger holds."))
    return found


def _workload(model: Model) -> str | None:
    for key, spacing in (("communication.period", model.timing.period), ("algorithm.step", model.timing.step)):
        if key in model.chosen and (count := model.timing.duration / spacing) > MANY_SAMPLES:
            return (
                f"{key} = {model.chosen[key]:.3g} s is what the theorem allows, and makes {count:.3g} "
                f"{'samples' if 'period' in key else 'steps'} for each node; give a number to run faster"
            )
    return None


def assess(model: Model) -> Assessment:
    survey, theorems = Survey.of(model), _THEOREMS.get(model.law)
    with np.errstate(all="ignore"):
        promise = (theorems or _general)(model, survey)
        promise.conditions += convexity.given_curvature(model)
    promise.conditions += _trigger(model) if theorems else []
    promise.add(premises.perfect_network(model, theorems is not None))
    return Assessment(
        survey.balanced,
        survey.connected,
        model.units.infeasible is None if model.law.limits else None,
        promise.limits,
        tuple(promise.conditions),
        tuple(promise.remarks),
        privacy.audit(model, survey),
        model.chosen,
        _workload(model),
    )
