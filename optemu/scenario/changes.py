"""`[[change]]` and `problem.profile`, read and checked before the run."""

import dataclasses
import math
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from agent.core.spec import Timing
from agent.declarations import Gains
from agent.laws.base import Law, Local
from agent.numerics.costs import Quadratic, add
from agent.numerics.values import SECOND, flatten, nanoseconds, plain
from optemu.errors import Findings
from optemu.scenario import schema
from optemu.scenario.change_plan import Planned, Planner, Stated
from optemu.scenario.nodes import Names, Nodes
from optemu.scenario.statement import laws_that
from optemu.scenario.units import Units, own

_NODE_KEYS = ("demand", "cost", "lower", "upper", "online")


def with_line(problem: str, lines: Sequence[int]) -> str:
    """A fault in the form of a [[change]], with the line on which that begins."""
    found = re.match(r"change\[(\d+)\][\w.\[\]]*(?=:)", problem)
    return f"{found[0]} (line {lines[int(found[1]) - 1]}){problem[found.end() :]}" if found and lines else problem


def stated_changes(
    settings: schema.Settings, lines: Sequence[int], nodes: Nodes, base: Path, findings: Findings
) -> tuple[schema.Settings, list[Stated]]:
    """The profile's rows and the [[change]] entries. A row at 0 is no change, but the total to start with."""
    stated = [Stated(change, lines[k] if lines else None, k + 1) for k, change in enumerate(settings.change)]
    name, problem = settings.problem.profile, settings.problem
    if name is None:
        return settings, stated
    from optemu.inputs.profile import read_profile

    with findings.under("problem.profile"):
        profile = read_profile(base / name, megawatts=problem.case is not None)
        findings.warnings += profile.warnings
        findings.notes += profile.notes
        rows = [
            Stated(schema.Change(at=time, total=totals if totals[1:] else totals[0]), line, file=name)
            for time, line, totals in profile.levels
        ]
        if rows[-1].change.at == settings.run.duration:
            findings.notes.append("The profile's last row falls on the end of the run, and is not used.")
            rows.pop()
        if rows and rows[0].change.at == 0 and any(node.demand is None for node in nodes.entries):
            if problem.total not in (None, rows[0].change.total):
                findings.unused["problem.total"] = "the profile gives the total from the start"
            problem = replace(problem, total=rows[0].change.total)
        stated = rows + stated
    return replace(settings, problem=problem), stated


def plan_changes(
    stated: Sequence[Stated],
    settings: schema.Settings,
    law: type[Law],
    nodes: Nodes,
    units: Units,
    timing: Timing,
    findings: Findings,
) -> Planned:
    """Raises InputError for a change that is malformed, or after which the problem has no optimum."""
    if not stated:
        return Planned()
    stated, find = sorted(stated, key=lambda entry: entry.change.at), Names(nodes)
    _check_times(stated, timing, findings)
    if units.infeasible:
        from_profile = stated[0].position is None and stated[0].change.at == 0
        findings.fault(stated[0].place() if from_profile else "problem.total", units.infeasible)
    for entry in stated:
        _check_keys(entry, law, findings)
    findings.raise_problems()
    planner = Planner(settings, law, nodes, units, findings)
    for _, together in groupby(stated, lambda entry: nanoseconds(entry.change.at)):
        planner.add_instant(list(together), find)
    planner.check_extremes()
    findings.raise_problems()
    if planner.steps:
        _check_law(law, settings, units.locals[0], stated[0], findings)
    return Planned(planner.entries, planner.steps, planner.told())


def _check_times(stated: Sequence[Stated], timing: Timing, findings: Findings) -> None:
    times = [nanoseconds(entry.change.at) for entry in stated]
    if late := [entry for entry, time in zip(stated, times, strict=True) if timing.acts(time) >= timing.duration]:
        later = f", and so do {len(late) - 1} later ones" if late[1:] else ""
        findings.fault(
            late[0].place("at"),
            f"the change at {late[0].change.at:.15g} s lies outside the run of {timing.duration / SECOND:.15g} s"
            f"{later}; remove it, or make run.duration longer than {timing.acts(times[-1]) / SECOND:.15g}",
        )
    if between := [time for time in times if timing.acts(time) != time]:
        findings.notes.append(
            f"A change between two rounds or steps applies at the later one: {len(between)} do, "
            f"the first at {timing.acts(between[0]) / SECOND:.15g} s."
        )


def _check_keys(entry: Stated, law: type[Law], findings: Findings) -> None:
    change = entry.change
    given = [key for key in _NODE_KEYS if getattr(change, key) is not None]
    if (change.total is None) == (change.node is None) or bool(given) != (change.node is not None):
        found = ", ".join(key for key in ("at", "total", "node", *given) if getattr(change, key) is not None)
        findings.fault(
            entry.place(), f"found {found}; give either `total`, or a `node` with any of {', '.join(_NODE_KEYS)}"
        )
        return
    for key in given or ["total"]:
        if key in ("total", "demand") and law.problem != "allocation":
            findings.fault(
                entry.place(key), f"{law.name} has no {key} to change; {laws_that(problem='allocation')} have one"
            )
        elif key in ("lower", "upper", "online") and not law.limits:
            others = laws_that(limits=True, tests_feasibility=False)
            findings.fault(entry.place(key), f"{law.name} keeps no limits, which `{key}` needs; {others} do")


def _check_law(law: type[Law], settings: schema.Settings, local: Local, first: Stated, findings: Findings) -> None:
    gains = {key: settings.algorithm.own.get(key, default) for key, default in law.defaults.items()}
    if law.tests_feasibility:
        findings.fault(first.place(), f"{law.name} tests one total, and cannot follow changes; remove them")
    elif law.changed is Law.changed and (law.problem == "allocation" or _remembers_cost(law, gains, local)):
        what = "its share of the total" if law.problem == "allocation" else "values of the cost that it starts with"
        findings.fault(
            first.place(),
            f"{law.name} cannot follow a change, since it keeps {what}; give it a method "
            "changed(self, state, before) that returns the state to go on from",
        )
    elif law.limits and not law.negative_surplus:
        findings.notes.append(
            f"A change can make a surplus negative, which the convergence theorem of {law.name} does not cover."
        )
    findings.raise_problems()


def _remembers_cost(law: type[Law], gains: Gains, local: Local) -> bool:
    """Whether the law's first state, or an attribute that it sets, would be another under another cost."""
    size = local.cost.dimension
    extra = Quadratic(own(np.ones(1)) if size == 1 else np.eye(size), own(np.full(size, math.pi)), 1.0, size)
    curvatures = {key: getattr(local, key) + 1.0 for key in ("least_curvature", "greatest_curvature")}
    memories = []
    for node in (local, dataclasses.replace(local, cost=add(local.cost, extra), **curvatures)):
        try:
            instance = law(node.copy(), gains)
            state = flatten(plain(instance.start()))
        except Exception:  # A law that fails at its start is reported as such.
            return False
        kept = [value for key, value in vars(instance).items() if key not in ("node", "cost", "gains", "random")]
        memories.append(repr([state, kept]))
    return memories[0] != memories[1]
