"""The ideal engine for flows under continuous communication: the whole network as one ODE."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from agent.errors import describe
from agent.laws.base import Flow
from agent.numerics.ode import Ode
from agent.numerics.values import BOUND, SECOND, State, plain
from coordinator.stacked import disagreement, rows, sample, spread, stack, stacked_law
from coordinator.stage import Batch, Failure, Stage, batch_times
from topology.graph import Graph

_PIECES = 32  # of the run, in a batch: spells of one graph, or Euler steps


class RowByRow:
    """Stands in for a law that is not vectorised, by calling each node's own instance."""

    def __init__(self, stage: Stage) -> None:
        self.laws = [spec.law(spec.local, spec.gains) for spec in stage.specs]

    def _own(self, given: Any, node: int) -> Any:
        return tuple([rows(part[node : node + 1])[0] for part in given]) if isinstance(given, tuple) else given

    def __getattr__(self, method: str) -> Any:
        def each(*arguments: Any) -> Any:
            results = [
                getattr(law, method)(*(self._own(given, node) for given in arguments))
                for node, law in enumerate(self.laws)
            ]
            if method == "conserved":
                return None if results[0] is None else stack(results)
            return tuple([stack(parts) for parts in zip(*map(plain, results), strict=True)])

        return each


class Continuous:
    def __init__(self, stage: Stage) -> None:
        self.stage, self.timing, self.size = stage, stage.timing, len(stage.specs)
        self.law = cast(Flow, stacked_law(stage.specs) if stage.specs[0].law.vectorised else RowByRow(stage))
        self.state = spread(self.law.start(), self.size)
        ends = np.cumsum([part.shape[1] for part in self.state]).tolist()
        self.parts = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]
        self.kinked = not all(spec.local.cost.smooth for spec in stage.specs)

    def batches(self) -> Iterator[Batch]:
        time, pieces = 0, 1
        while time < self.timing.duration:
            try:
                batch = self._batch(time, pieces)
            except Exception as error:
                raise Failure(describe(error)) from error
            yield batch
            time = self.timing.duration if batch.ending else batch.until
            pieces = min(2 * pieces, _PIECES)

    def _batch(self, start: int, pieces: int) -> Batch:
        timing, schedule, time = self.timing, self.stage.schedule, start
        samples = [] if start else [sample(self.law, self.state)]
        diverged: tuple[int | None, int | None] = None, None
        for _ in range(pieces):
            end = min(time + timing.step if timing.step else schedule.next_switch(time), timing.duration)
            spans = [(mark - time) / SECOND for mark in (*timing.marks(time, end), end)]
            *recorded, state = self._states(schedule.at(time), spans)
            samples += [sample(self.law, past) for past in recorded]
            if not np.abs(np.hstack(state)).max() <= BOUND:
                diverged = self._divergence(schedule.at(time), time, end, state)
            self.state, time = state, end
            if end == timing.duration or diverged[0] is not None:
                break
        samples.append(sample(self.law, self.state))
        return Batch(batch_times(timing, start or -1, time), np.array(samples)).diverging(*diverged)

    def _drive(self, graph: Graph, state: State) -> State:
        return tuple([disagreement(graph, output) for output in self.law.output(state)])

    def _unflatten(self, y: Any) -> State:
        table = y.reshape(self.size, -1)
        return tuple([table[:, part] for part in self.parts])

    def _ode(self, graph: Graph) -> Ode:
        def rate(y: Any) -> list[float]:
            state = self._unflatten(y)
            return np.hstack(spread(self.law.rate(state, self._drive(graph, state)), self.size)).ravel().tolist()

        return Ode(rate, np.hstack(self.state).ravel().tolist(), self.kinked)

    def _states(self, graph: Graph, spans: Sequence[float]) -> list[State]:
        if self.timing.step:
            state = self.law.euler(self.state, self._drive(graph, self.state), self.timing.step / SECOND)
            return [spread(state, self.size)] * len(spans)
        return [self._unflatten(y) for y in self._ode(graph).solve(spans)]

    def _divergence(self, graph: Graph, time: int, end: int, state: State) -> tuple[int, int]:
        """When, between `time` and `end`, and at which node."""
        if not self.timing.step:
            reached, state = 0.0, self.state
            for reached, within in self._ode(graph).steps():
                state = self._unflatten(within(reached))
                if reached * SECOND >= end - time:
                    break
            end = min(end, time + math.floor(reached * SECOND) + 1)
        return end, int(np.nan_to_num(np.abs(np.hstack(state)), nan=math.inf).max(axis=1).argmax())
