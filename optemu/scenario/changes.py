"""`[[change]]` and `problem.profile`: checked before the run, and split into what each node is told."""

import dataclasses
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from agent.core.changes import Changes
from agent.core.spec import Timing
from agent.declarations import Gains
from agent.laws.base import Law, Local
from agent.numerics.costs import Quadratic, add
from agent.numerics.values import SECOND, Value, flatten, nanoseconds, plain
from optemu.errors import Findings, InputError
from optemu.problem.optimum import Optimum, infeasibility, solve
from optemu.problem.problem import Problem
from optemu.scenario import schema
from optemu.scenario.nodes import Names, Nodes
from optemu.scenario.phases import Offer, Step
from optemu.scenario.statement import laws_that, read_cost, vector
from optemu.scenario.units import Units, changed_local, own

_NODE_KEYS = ("demand", "cost", "lower", "upper", "online")
_NO_COST = Quadratic(0.0, 0.0, 0.0, 1)


@dataclass(frozen=True)
class Stated:
    """A change, with where it was written."""

    change: schema.Change
    line: int | None
    position: int | None = None  # among the [[change]] entries, from 1; None for a row of the profile
    file: str = ""

    def place(self, key: str = "") -> str:
        if self.position is None:
            return f"problem.profile: {self.file}, line {self.line}"
        return f"change[{self.position}]{key and '.'}{key}" + (f" (line {self.line})" if self.line else "")


@dataclass(frozen=True)
class Planned:
    entries: Sequence[schema.Change] = ()  # in order of time and with full names, as a stored scenario holds them
    steps: Sequence[Step] = ()
    told: Sequence[Changes] = ()  # for each node; empty without changes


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
        findings.fault("problem.total", units.infeasible)
    for entry in stated:
        _check_keys(entry, law, findings)
    findings.raise_problems()
    planner = _Planner(settings, law, nodes, units, findings)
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


class _Planner:
    """Goes through the changes in order of time."""

    def __init__(self, settings: schema.Settings, law: type[Law], nodes: Nodes, units: Units, findings: Findings):
        self.settings, self.law, self.names, self.units, self.findings = settings, law, nodes.names, units, findings
        problem = self.problem = units.problem
        self.entries: list[schema.Change] = []
        self.steps: list[Step] = []
        self.first_offers = list(map(Offer, problem.costs, problem.lower.tolist(), problem.upper.tolist()))
        self.offers, self.offline = list(self.first_offers), set[int]()
        # A node's demand is that of its `Local`, plus the shift that new totals have given each node of its resource.
        self.locals = list(units.locals)
        self.members = np.bincount(problem.resource)
        self.unshifted = problem.total
        self.times: list[list[int]] = [[] for _ in self.locals]
        self.histories: list[list[Local]] = [[] for _ in self.locals]
        self.total_times: list[list[int]] = [[] for _ in self.members]
        self.shifts: list[list[Value]] = [[] for _ in self.members]
        self.extremes: dict[tuple[int, int], tuple[Problem, Stated]] = {}

    def add_instant(self, stated: list[Stated], find: Names) -> None:
        time, nodes = nanoseconds(stated[0].change.at), set[int]()
        for entry in stated:
            if entry.change.node is None:
                with self.findings.under(entry.place("total")):
                    self._add_total(time, entry)
                continue
            with self.findings.under(entry.place("node")):
                nodes.add(node := find(entry.change.node))
                self._add_node(time, node, entry)
        if reason := infeasibility(self.problem):
            self.findings.fault(stated[-1].place(), f"from {time / SECOND:.15g} s on {reason}")
        elif nodes:
            self.check_extremes()
            with self.findings.under(stated[-1].place()):
                optimum = solve(self.problem)
                for node in sorted(nodes):
                    self._tell(time, node, optimum)
        else:
            self._note_extremes(stated[-1])

    def check_extremes(self) -> None:
        """While the costs and limits stay, every total between two that have an optimum has one too."""
        for problem, entry in self.extremes.values():
            with self.findings.under(entry.place()):
                solve(problem)
        self.extremes.clear()

    def told(self) -> list[Changes]:
        return [
            Changes(self.times[node], self.histories[node], self.total_times[resource], self.shifts[resource])
            for node, resource in enumerate(self.problem.resource.tolist())
        ]

    def _note_extremes(self, entry: Stated) -> None:
        for k, total in enumerate(self.problem.total):
            for sign in (-1, 1):
                if (k, sign) not in self.extremes or sign * (total - self.extremes[k, sign][0].total[k]) > 0:
                    self.extremes[k, sign] = self.problem, entry

    def _add(self, change: schema.Change, step: Step) -> None:
        self.entries.append(change)
        self.steps.append(step)
        self.problem = step.applied(self.problem)

    def _add_total(self, time: int, entry: Stated) -> None:
        given, before = entry.change.total, self.problem.total
        assert given is not None
        if self.problem.dimension == 1 and np.size(given) != len(before):
            raise InputError(f"found {np.size(given)} totals; expected {len(before)}, one for each resource")
        total = np.array(vector(given, len(before)))
        if time == 0 and np.array_equal(total, before):
            return
        self._add(entry.change, Step(time, f"total {_numbers(total)}", total))
        rows = ((total - self.unshifted) / self.members).reshape(len(self.members), -1)
        for resource in np.flatnonzero((total != before).reshape(rows.shape).any(axis=1)):
            self.total_times[resource].append(time)
            self.shifts[resource].append(own(rows[resource]))

    def _add_node(self, time: int, node: int, entry: Stated) -> None:
        change, name, total, causes = entry.change, self.names[node], self.problem.total, []
        if change.demand is not None:
            with self.findings.under(entry.place("demand")):
                demand = own(vector(change.demand, self.problem.dimension))
                total = total + self._set_demand(node, demand)
                causes.append(f"demands {_numbers(demand)}")
        cost, lower, upper = self.offers[node]
        if change.cost is not None:
            with self.findings.under(entry.place("cost")):
                cost = read_cost(schema.Node(cost=change.cost), self.problem.dimension)
                causes.append("has a new cost")
        if change.lower is not None or change.upper is not None:
            lower, upper = (
                new if new is not None else old for new, old in ((change.lower, lower), (change.upper, upper))
            )
            causes.append(f"has the limits {lower:g} to {upper:g}")
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            self.findings.fault(entry.place(), f"no x lies from lower = {lower:g} to upper = {upper:g}")
            return
        self.offers[node] = Offer(cost, lower, upper)
        if change.online is not None:
            (self.offline.discard if change.online else self.offline.add)(node)
            causes.append("comes online" if change.online else "goes offline")
        offer = Offer(_NO_COST, 0.0, 0.0) if node in self.offline else self.offers[node]
        self._add(replace(change, node=name), Step(time, f"{name} {' and '.join(causes)}", total, node, offer))

    def _set_demand(self, node: int, demand: Value) -> Value:
        """Returns what that adds to the totals."""
        local, shifts = self.locals[node], self.shifts[self.problem.resource[node]]
        self.locals[node] = dataclasses.replace(local, demand=demand - (shifts[-1] if shifts else 0.0))
        added = (self.locals[node].demand - local.demand) * local.resource
        self.unshifted = self.unshifted + added
        return added

    def _tell(self, time: int, node: int, optimum: Optimum) -> None:
        local = self.units.locals[node]
        if node in self.offline:
            local = dataclasses.replace(local, cost=_NO_COST, lower=0.0, upper=0.0)
        elif self.offers[node] != self.first_offers[node]:
            local = changed_local(self.settings, self.law, self.units, node, self.problem, optimum, self.findings)
        self.times[node].append(time)
        self.histories[node].append(dataclasses.replace(local, demand=self.locals[node].demand))


def _numbers(value: Value) -> str:
    return ", ".join(f"{number:.12g}" for number in np.ravel(value))
