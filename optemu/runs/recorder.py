"""Scores the batches of a run as they come, and passes them on to the ledger and the files."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agent.numerics.values import SECOND, Floats, Ints
from coordinator.ledger import Ledger
from coordinator.stage import BYTES, SENDER, TIME, Batch
from optemu.runs.live import LiveRecorder
from optemu.scenario.model import Model
from optemu.storage.summary import Reached
from optemu.storage.tables import Tables

_TREND = 512


@dataclass(frozen=True)
class Columns:
    """Where the law's values, and then the trigger's state, are in a row of recorded numbers."""

    names: tuple[str, ...]
    parts: dict[str, slice]

    @staticmethod
    def of(model: Model) -> "Columns":
        law, sizes = model.laws[0], {}
        for position, value in enumerate(law.report(law.start())):
            name = law.columns[position] if position < len(law.columns) else f"state{position + 1}"
            name = f"state{position + 1}" if name in sizes else name
            sizes[name if position else "x"] = np.size(value)
        for name in model.trigger_columns:
            sizes[f"trigger_{name}" if name in (*sizes, "price") else name] = 1
        names, parts = list[str](), {}
        for name, size in sizes.items():
            parts[name] = slice(len(names), len(names) + size)
            names += [f"{name}{k + 1}" for k in range(size)] if size > 1 else [name]
        return Columns(tuple(names), parts)


class Score(NamedTuple):
    time: float  # seconds
    error: float
    price_error: float  # of the nodes' mean price; NaN without prices


class Recorder:
    def __init__(self, model: Model, folder: Path | None, on_the_clock: bool = False) -> None:
        assert model.units.optimum is not None
        self.model, self.optimum, self.columns = model, model.units.optimum, Columns.of(model)
        self.counted = model.timing.policy != "continuous"
        log = self.counted and model.settings.run.log
        self.tables = Tables(folder, model.names, self.columns.names, log) if folder else None
        self.ledger = Ledger(
            len(model.names), model.timing.duration, self.tables.add_messages if self.tables and log else None
        )
        self.live = LiveRecorder(model, folder) if on_the_clock else None
        self.warnings: dict[str, None] = {}  # from the nodes, each once
        self.now = 0  # how far the run has come
        self.time = -1  # of the last recorded state
        self.state: Floats | None = None
        self.error = self.disagreement = self.drift = math.nan
        self.reached: Reached | None = None
        self.trend: list[Score] = []  # thinned evenly
        self._stride, self._seen = 1, 0
        self._conserved: Floats | None = None
        self._tail: Floats | None = None

    def add(self, batch: Batch) -> None:
        self._record(batch.times[:-1], batch.samples[:-1], batch.messages)
        self.warnings |= dict.fromkeys(batch.warnings)
        self.now, self._tail = batch.until, batch.samples[-1:]
        self.ledger.add(batch.messages, self.now)
        if self.live:
            self.live.add(batch)

    def close(self) -> None:
        """Records the state at the end of the last batch, unless that is a recording time or the run diverged."""
        if self._tail is not None and self.now > self.time and np.isfinite(self._tail).all():
            self._record(np.array([self.now]), self._tail, np.empty((0, BYTES + 1), dtype=np.int64))
        self.ledger.close(self.now)
        if self.live:
            self.live.close(self.now)
            self.warnings |= dict.fromkeys(self.live.warnings())
        if self.tables and self.counted:
            self.tables.add_links(self.ledger.by_link)

    def _record(self, times: Ints, samples: Floats, messages: Ints) -> None:
        """`messages` are not in the ledger yet."""
        if not len(times):
            return
        ledger, parts = self.ledger, self.columns.parts
        states = np.ascontiguousarray(samples[:, :, : len(self.columns.names)])
        errors = self.optimum.errors(states[:, :, parts["x"]])
        agreed = states[:, :, parts["price"]] if "price" in parts else states[:, :, parts["x"]]
        comparable = "price" in parts or self.model.law.problem == "consensus"
        spreads = np.ptp(agreed, axis=1).max(axis=1) if comparable else errors * math.nan
        drifts = self._drifts(np.ascontiguousarray(samples[:, :, len(self.columns.names) :].transpose(0, 2, 1)))
        before = np.searchsorted(messages[:, TIME], times)
        sent, sizes = ledger.sent + before, ledger.bytes + np.append(0, np.cumsum(messages[:, BYTES]))[before]
        outside = np.flatnonzero(~(errors <= self.model.settings.run.tolerance))
        first = outside[-1] + 1 if outside.size else 0
        if outside.size or self.reached is None:
            self.reached = None
            if first < len(times):
                by_node = ledger.by_node + np.bincount(messages[: before[first], SENDER], minlength=ledger.size)
                counts = (int(sent[first]), int(sizes[first]), by_node.tolist()) if self.counted else ()
                self.reached = Reached(int(times[first]) / SECOND, *counts)
        self._follow(times, errors, agreed if "price" in parts else None)
        self.time, self.state = int(times[-1]), states[-1]
        self.error, self.disagreement, self.drift = float(errors[-1]), float(spreads[-1]), float(drifts[-1])
        ledger.add_states(times, states)
        if self.tables:
            self.tables.add_states(times, states)
            scores = np.column_stack([errors, spreads, drifts])
            self.tables.add_history(times, scores, (sent, sizes) if self.counted else None)

    def _drifts(self, conserved: Floats) -> Floats:
        if not conserved.shape[1]:
            return np.full(len(conserved), math.nan)
        sums = conserved.sum(axis=2)
        if self._conserved is None:
            self._conserved = sums[0]
        return np.abs(sums - self._conserved).max(axis=1)

    def _follow(self, times: Ints, errors: Floats, prices: Floats | None) -> None:
        kept = slice(-self._seen % self._stride, None, self._stride)
        self._seen += len(times)
        gaps = errors[kept] * math.nan
        if prices is not None and self.optimum.price is not None and prices.shape[2] == len(self.optimum.price):
            gaps = np.abs(prices[kept].mean(axis=1) - self.optimum.price).max(axis=1, initial=0.0)
        self.trend += map(Score, (times[kept] / SECOND).tolist(), errors[kept].tolist(), gaps.tolist())
        while len(self.trend) > _TREND:
            self.trend, self._stride = self.trend[::2], 2 * self._stride
