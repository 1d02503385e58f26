"""What each change does to the problem, and what each node is told of it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from agent.core.changes import Changes
from agent.laws.base import Law, Local
from agent.numerics.costs import Quadratic
from agent.numerics.values import SECOND, Value, nanoseconds
from optemu.errors import Findings, InputError
from optemu.problem.optimum import Optimum, infeasibility, solve
from optemu.problem.problem import Problem
from optemu.scenario import schema
from optemu.scenario.nodes import Names, Nodes
from optemu.scenario.phases import Offer, Step
from optemu.scenario.statement import read_cost, vector
from optemu.scenario.units import Units, changed_local, own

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


class Planner:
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
