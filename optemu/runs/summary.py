"""The contents of summary.json."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agent.core.links import CAUSES
from agent.laws.surplus import Feasibility
from agent.numerics.values import SECOND
from coordinator.ledger import FATES, Ledger
from coordinator.stage import Ending
from optemu import __version__
from optemu.problem.optimum import total_cost
from optemu.runs.diagnosis import diagnose
from optemu.runs.recorder import Recorder
from optemu.scenario.model import Model
from optemu.storage.folder import FORMAT, jsonable


@dataclass(frozen=True)
class Machinery:
    """The facts of a run that depend on the engine or the machine."""

    engine: str
    pids: Sequence[int]
    control: int
    start: float
    run: float


def heading(model: Model) -> dict[str, Any]:
    """How the summary of a run or of a comparison begins."""
    return {
        "format": FORMAT,
        "version": __version__,
        "title": model.settings.title,
        "law": model.law.name,
        "policy": model.timing.policy,
    }


def _messages(ledger: Ledger, control: int) -> dict[str, Any]:
    return {
        "sent": ledger.sent,
        **dict(zip(FATES, ledger.by_fate.tolist(), strict=True)),
        "broadcasts": ledger.broadcasts,
        "bytes": ledger.bytes,
        "by_cause": dict(zip(CAUSES, ledger.by_cause.tolist(), strict=True)),
        "by_node": ledger.by_node,
        "control": control,
    }


def _gaps(ledger: Ledger) -> dict[str, float] | None:
    """Seconds between successive events at one node."""
    if not ledger.gaps:
        return None
    return {"least": ledger.least_gap / SECOND, "mean": ledger.gap_total / ledger.gaps / SECOND}


def _dispatch(model: Model, x: Any) -> list[dict[str, Any]]:
    return [
        {
            "bus": node.bus,
            "resource": int(model.units.problem.resource[k]) + 1,
            "lower": local.lower,
            "upper": local.upper,
            "marginal": model.units.problem.costs[k].gradient(float(x[k, 0])),
        }
        for k, (node, local) in enumerate(zip(model.roster.nodes, model.units.locals, strict=True))
    ]


def _verdict(prices: Any, settled: bool, trusted: bool) -> dict[str, Any]:
    """From the nodes' own η: feasible exactly when each lies in [0, 1]."""
    eta, slack = prices.mean(axis=0), 1e-8 + np.ptp(prices, axis=0)
    feasible = bool(((eta >= -slack) & (eta <= 1 + slack)).all())
    return {"eta": eta, "settled": settled, "feasible": feasible if trusted else None}


def summarise(
    model: Model, recorder: Recorder, ending: Ending | None, machinery: Machinery, warnings: Sequence[str]
) -> Any:
    ledger, optimum, parts, state = recorder.ledger, recorder.optimum, recorder.columns.parts, recorder.state
    settled = ending is not None and ending.outcome == "settled"
    outcome = "converged" if recorder.error <= model.settings.run.tolerance else "not-converged"
    outcome = ending.outcome if ending and not settled else outcome
    x = None if state is None else state[:, parts["x"]]
    price = state[:, parts["price"]] if x is not None and "price" in parts and optimum.price is not None else None
    cost = None if x is None else total_cost(model.units.problem, x)
    diagnosis, needed = diagnose(model, recorder, outcome, ending)
    summary = {
        **heading(model),
        "engine": machinery.engine,
        "nodes": model.names,
        "pids": list(machinery.pids),
        "outcome": outcome,
        "time": max(recorder.time, 0) / SECOND,
        "stopped": ending and {
            "time": ending.time / SECOND,
            "node": None if ending.node is None else model.names[ending.node],
            "reason": ending.reason or ending.outcome,
        },
        "x": x,
        "price": price,
        "cost": cost,
        "optimum": {"x": optimum.x, "price": optimum.price, "cost": optimum.cost, "unique": optimum.unique},
        "error": recorder.error,
        "tolerance": model.settings.run.tolerance,
        "disagreement": recorder.disagreement,
        "drift": recorder.drift,
        "reached": recorder.reached if outcome == "converged" else None,
        "needed": needed,
        "messages": _messages(ledger, machinery.control) if recorder.counted else None,
        "gaps": _gaps(ledger),
        "columns": {name: recorder.columns.names[part] for name, part in parts.items()},
        "units": _dispatch(model, x) if model.law.limits and x is not None else None,
        "regularize": None,
        "feasibility": None,
        "chosen": dict(model.chosen),
        "diagnosis": diagnosis,
        "warnings": list(warnings),
        "notes": model.notes,
        "digest": ledger.digest,
        "wall": {"start": machinery.start, "run": machinery.run},
    }  # fmt: skip
    if model.units.added and cost is not None:
        gap = cost - optimum.cost
        summary["regularize"] = {
            "curvature": model.units.added,
            "nodes": [model.names[k] for k in model.units.flat],
            "cost_gap": gap,
            "relative_gap": gap / abs(optimum.cost) if optimum.cost else None,
        }
    if model.law is Feasibility and price is not None:
        # After a loss the nodes settle on the η of another total, which proves nothing.
        trusted = settled and recorder.drift <= 1e-9 * max(1.0, np.abs(model.units.problem.total).max())
        summary["feasibility"] = _verdict(price, settled, trusted and recorder.disagreement <= 1e-6)
    return jsonable(summary)
