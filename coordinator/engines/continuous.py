"""The ideal engine for flows under continuous communication: the whole network as one ODE.

Its state is a table with a row for each node.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from agent.core.changes import Upcoming, change
from agent.core.motion_equations import Equations
from agent.core.returns import values_from
from agent.core.spec import Spec
from agent.errors import describe
from agent.laws.base import Flow
from agent.numerics.ode import Ode
from agent.numerics.values import BOUND, SECOND, Floats, State, Vector, flatten
from coordinator.stacked import StackedChanges, disagreement, sample, spread, stacked_law
from coordinator.stage import Batch, Failure, Stage, batch_times
from topology.graph import Graph

_PIECES = 32  # of the run, in a batch: spells of one graph, or Euler steps


class Stacked:
    """One instance of a vectorised law serves all rows."""

    def __init__(self, specs: Sequence[Spec]) -> None:
        self.law, self.changes, self.size = cast(Flow, stacked_law(specs)), StackedChanges(specs), len(specs)
        state = spread(values_from(self.law, "start", self.law.start()), self.size)
        self.start = np.hstack(state)
        ends = np.cumsum([part.shape[1] for part in state]).tolist()
        self.parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def _state(self, table: Floats) -> State:
        return tuple([table[:, part].copy() for part in self.parts])

    def _table(self, method: str, result: State) -> Floats:
        return np.hstack(spread(values_from(self.law, method, result, len(self.parts)), self.size))

    def _drive(self, graph: Graph, table: Floats) -> State:
        outputs = values_from(self.law, "output", self.law.output(self._state(table)))
        return tuple([disagreement(graph, output) for output in outputs])

    def rate(self, graph: Graph, table: Floats) -> Floats:
        return self._table("rate", self.law.rate(self._state(table), self._drive(graph, table)))

    def euler(self, graph: Graph, table: Floats, step: float) -> Floats:
        try:
            return self._table("euler", self.law.euler(self._state(table), self._drive(graph, table), step))
        except (TypeError, ValueError):
            self.rate(graph, table)  # the likely cause, put clearly
            raise

    def sample(self, table: Floats) -> Floats:
        return sample(self.law, self._state(table))

    def next_change(self) -> int:
        return self.changes.due

    def changed(self, table: Floats, time: int) -> Floats:
        return np.hstack(self.changes.apply(self.law, self._state(table), time))


class RowByRow:
    """Each node has its own instance of a law that is not vectorised."""

    def __init__(self, specs: Sequence[Spec]) -> None:
        laws = [cast(Flow, spec.law(spec.local.copy(), spec.gains)) for spec in specs]
        self.nodes = [Equations(law, values_from(law, "start", law.start())) for law in laws]
        self.start = np.array([node.example for node in self.nodes])
        self.upcoming = [Upcoming(spec.changes, spec.local) for spec in specs]

    def _each(self, graph: Graph, table: Floats, method: Callable[[Equations, Vector, Vector], Vector]) -> Floats:
        rows = table.tolist()
        outputs = np.array([node.output(row) for node, row in zip(self.nodes, rows, strict=True)])
        drives = disagreement(graph, outputs).tolist()
        return np.array([method(*given) for given in zip(self.nodes, rows, drives, strict=True)])

    def rate(self, graph: Graph, table: Floats) -> Floats:
        return self._each(graph, table, lambda node, row, drive: node.rate(drive)(row))

    def euler(self, graph: Graph, table: Floats, step: float) -> Floats:
        def stepped(node: Equations, row: Vector, drive: Vector) -> Vector:
            return flatten(node.euler(node.layout.unflatten(row), node.outputs.unflatten(drive), step))

        return self._each(graph, table, stepped)

    def sample(self, table: Floats) -> Floats:
        rows = []
        for node, row in zip(self.nodes, table, strict=True):
            law, state = node.law, node.layout.unflatten(row)
            reported, conserved = values_from(law, "report", law.report(state)), law.conserved(state)
            rows.append(flatten(reported if conserved is None else (*reported, conserved)))
        return np.array(rows)

    def next_change(self) -> int:
        return min(upcoming.due for upcoming in self.upcoming)

    def changed(self, table: Floats, time: int) -> Floats:
        table = table.copy()
        for row, node, upcoming in zip(table, self.nodes, self.upcoming, strict=True):
            if upcoming.due <= time:
                state = node.layout.unflatten(row)
                row[:] = flatten(change(node.law, upcoming.take(time), state, len(state)))
        return table


class Continuous:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.timing = stage, stage.timing
        owns = [local for spec in stage.specs for local in (spec.local, *spec.changes.locals)]
        self.kinked = not all(local.cost.smooth for local in owns)

    def batches(self) -> Iterator[Batch]:
        specs, time, pieces = self.stage.specs, 0, 1
        try:
            self.network = Stacked(specs) if specs[0].law.vectorised else RowByRow(specs)
            self.table = self.network.start
            while time < self.timing.duration:
                batch = self._batch(time, pieces)
                yield batch
                time = self.timing.duration if batch.ending else batch.until
                pieces = min(2 * pieces, _PIECES)
        except Exception as error:
            raise Failure(describe(error)) from error

    def _batch(self, start: int, pieces: int) -> Batch:
        timing, schedule, network, time = self.timing, self.stage.schedule, self.network, start
        samples = [] if start else [network.sample(self.table)]
        diverged: tuple[int | None, int | None] = None, None
        for _ in range(pieces):
            if network.next_change() <= time:
                self.table = network.changed(self.table, time)
            end = time + timing.step if timing.step else min(schedule.next_switch(time), network.next_change())
            end = min(end, timing.duration)
            spans = [(mark - time) / SECOND for mark in (*timing.marks(time, end), end)]
            *recorded, table = self._tables(schedule.at(time), spans)
            samples += [network.sample(past) for past in recorded]
            if not np.abs(table).max() <= BOUND:
                diverged = self._divergence(schedule.at(time), time, end, table)
            self.table, time = table, end
            if end == timing.duration or diverged[0] is not None:
                break
        samples.append(network.sample(self.table))
        return Batch(batch_times(timing, start or -1, time), np.array(samples)).diverging(*diverged)

    def _ode(self, graph: Graph) -> Ode:
        def rate(y: Vector) -> Vector:
            return self.network.rate(graph, np.reshape(y, self.table.shape)).ravel().tolist()

        return Ode(rate, self.table.ravel().tolist(), self.kinked)

    def _tables(self, graph: Graph, spans: Sequence[float]) -> list[Floats]:
        if self.timing.step:
            return [self.network.euler(graph, self.table, self.timing.step / SECOND)] * len(spans)
        return list(self._ode(graph).solve(spans).reshape(-1, *self.table.shape))

    def _divergence(self, graph: Graph, time: int, end: int, table: Floats) -> tuple[int, int]:
        """When, between `time` and `end`, and at which node."""
        if not self.timing.step:
            reached, table = 0.0, self.table
            for reached, solution in self._ode(graph).steps():
                table = np.reshape(solution(reached), table.shape)
                if reached * SECOND >= end - time:
                    break
            end = min(end, time + math.floor(reached * SECOND) + 1)
        return end, int(np.nan_to_num(np.abs(table), nan=math.inf).max(axis=1).argmax())
