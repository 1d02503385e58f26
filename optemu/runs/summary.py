"""The contents of summary.json."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agent.core.links import CAUSES
from agent.numerics.values import SECOND, Floats
from coordinator.ledger import Ledger
from coordinator.stage import Ending
from optemu import __version__
from optemu.problem.optimum import total_cost
from optemu.runs.diagnosis import diagnose
from optemu.runs.recorder import Recorder
from optemu.scenario.model import Model
from optemu.storage.folder import FORMAT
from optemu.storage.summary import (
    Gaps,
    Messages,
    Number,
    Optimum,
    Regularized,
    Stopped,
    Summary,
    Unit,
    Verdict,
    Wall,
    finite,
)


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


def _numbers(values: Floats) -> list[Number]:
    return list(map(finite, values.tolist()))


def _messages(ledger: Ledger, control: int) -> Messages:
    delivered, dropped, in_flight = ledger.by_fate.tolist()
    by_cause, by_node = dict(zip(CAUSES, ledger.by_cause.tolist(), strict=True)), ledger.by_node.tolist()
    return Messages(
        ledger.sent, delivered, dropped, in_flight, ledger.broadcasts, ledger.bytes, by_cause, by_node, control
    )


def _stopped(model: Model, ending: Ending) -> Stopped:
    node = None if ending.node is None else model.names[ending.node]
    return Stopped(ending.time / SECOND, node, ending.reason or ending.outcome)


def _units(model: Model, x: Floats) -> list[Unit]:
    problem = model.units.problem
    return [
        Unit(
            node.bus,
            int(problem.resource[k]) + 1,
            finite(float(local.lower)),
            finite(float(local.upper)),
            finite(problem.costs[k].gradient(float(x[k, 0]))),
        )
        for k, (node, local) in enumerate(zip(model.roster.nodes, model.units.locals, strict=True))
    ]


def _regularized(model: Model, cost: float, best: float) -> Regularized:
    names = [model.names[k] for k in model.units.flat]
    return Regularized(
        model.units.added, names, finite(cost - best), finite((cost - best) / abs(best)) if best else None
    )


def _verdict(recorder: Recorder, prices: Floats, settled: bool) -> Verdict:
    """From the nodes' own η: feasible exactly when each lies in [0, 1]."""
    eta, slack = prices.mean(axis=0), 1e-8 + np.ptp(prices, axis=0)
    feasible = bool(((eta >= -slack) & (eta <= 1 + slack)).all())
    # After a loss the nodes settle on the η of another total, which proves nothing.
    intact = recorder.drift <= 1e-9 * max(1.0, np.abs(recorder.model.units.problem.total).max())
    return Verdict(_numbers(eta), settled, feasible if settled and intact and recorder.disagreement <= 1e-6 else None)


def summarise(
    model: Model, recorder: Recorder, ending: Ending | None, machinery: Machinery, warnings: Sequence[str]
) -> Summary:
    ledger, optimum, parts, state = recorder.ledger, recorder.optimum, recorder.columns.parts, recorder.state
    settled = ending is not None and ending.outcome == "settled"
    outcome = "converged" if recorder.error <= model.settings.run.tolerance else "not-converged"
    outcome = ending.outcome if ending and not settled else outcome
    x = None if state is None else state[:, parts["x"]]
    price = state[:, parts["price"]] if state is not None and "price" in parts and optimum.price is not None else None
    cost = math.nan if x is None else total_cost(model.units.problem, x)
    diagnosis, needed = diagnose(model, recorder, outcome, ending)
    return Summary(
        title=model.settings.title,
        law=model.law.name,
        policy=model.timing.policy,
        engine=machinery.engine,
        nodes=list(model.names),
        pids=list(machinery.pids),
        outcome=outcome,
        time=max(recorder.time, 0) / SECOND,
        stopped=_stopped(model, ending) if ending else None,
        x=None if x is None else list(map(_numbers, x)),
        price=None if price is None else list(map(_numbers, price)),
        cost=finite(cost),
        optimum=Optimum(
            optimum.x.tolist(),
            None if optimum.price is None else _numbers(optimum.price),
            finite(optimum.cost),
            optimum.unique,
        ),
        error=finite(recorder.error),
        tolerance=model.settings.run.tolerance,
        disagreement=finite(recorder.disagreement),
        drift=finite(recorder.drift),
        reached=recorder.reached if outcome == "converged" else None,
        needed=needed,
        messages=_messages(ledger, machinery.control) if recorder.counted else None,
        gaps=Gaps(ledger.least_gap / SECOND, ledger.gap_total / ledger.gaps / SECOND) if ledger.gaps else None,
        columns={name: list(recorder.columns.names[part]) for name, part in parts.items()},
        units=_units(model, x) if model.law.limits and x is not None else None,
        regularize=_regularized(model, cost, optimum.cost) if model.units.added and x is not None else None,
        feasibility=_verdict(recorder, price, settled) if model.law.tests_feasibility and price is not None else None,
        chosen=dict(model.chosen),
        diagnosis=diagnosis,
        warnings=list(dict.fromkeys([*warnings, *recorder.warnings])),
        notes=list(model.notes),
        live=recorder.live.summary() if recorder.live else None,
        digest=ledger.digest,
        wall=Wall(machinery.start, machinery.run),
    )
