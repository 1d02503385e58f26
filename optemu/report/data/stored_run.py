"""A run's folder, reduced to what can be drawn. Each file is read when it is first needed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from optemu.report.data.columns import Piece, pieces, whole
from optemu.report.data.thinning import stride_for, thin
from optemu.report.data.timeline import Timeline, read_scenario, read_timeline
from optemu.report.data.traffic import Traffic, read_traffic
from optemu.storage.folder import read_json

MOST_PANELS = 4
_MOST_POINTS = 1_500_000  # over all nodes and columns


@dataclass(frozen=True)
class Curves:
    """One recorded column; both arrays have the shape (points, nodes)."""

    times: Any
    values: Any
    stride: int  # above 1 if thinned


class StoredRun:
    def __init__(self, folder: Path) -> None:
        self.folder, self.summary = folder, read_json(folder / "summary.json")
        self.names: list[str] = self.summary["nodes"]
        self.sent: int = (self.summary["messages"] or {}).get("sent", 0)
        self.logged = (folder / "messages.csv").is_file()
        recorded = dict(self.summary["columns"])
        self.groups: dict[str, list[str]] = {
            "states": recorded.pop("x"),
            "prices": recorded.pop("price", []),
            "internals": [column for columns in recorded.values() for column in columns],
        }

    @cached_property
    def scenario(self) -> dict[str, Any]:
        return read_scenario(self.folder)

    @cached_property
    def timeline(self) -> Timeline:
        return read_timeline(self.folder, self.scenario, self.summary)

    @cached_property
    def history(self) -> Piece:
        return whole(self.folder / "history.csv", ("time", "error", "disagreement", "drift", "sent"), {})

    @cached_property
    def links(self) -> Piece:
        ends = {"sender": self.names, "receiver": self.names}
        return whole(self.folder / "links.csv", ("sent", "dropped", "in_flight"), ends)

    @cached_property
    def traffic(self) -> Traffic:
        return read_traffic(self.folder / "messages.csv", self.names, self.timeline, len(self.links["sent"]))

    @cached_property
    def curves(self) -> dict[str, Curves]:
        columns = [column for group in self.groups.values() for column in group[:MOST_PANELS]]
        times = self.history["time"]
        stride = stride_for(len(times), min(1200, max(100, _MOST_POINTS // (len(self.names) * len(columns)))))
        positions, values = thin(self._states(columns, len(times)), stride)
        shape = (len(values), len(self.names), len(columns))
        positions, values = positions.reshape(shape), values.reshape(shape)
        return {name: Curves(times[positions[..., k]], values[..., k], stride) for k, name in enumerate(columns)}

    def _states(self, columns: list[str], count: int) -> Iterator[Any]:
        """The first `count` recording times, in blocks of the shape (times, nodes, columns)."""
        size, rows = len(self.names), np.empty((0, len(columns)))
        for piece in pieces(self.folder / "trajectory.csv", columns, {}):
            rows = np.concatenate([rows, np.column_stack([piece[name] for name in columns])])
            complete = min(len(rows) // size, count)
            yield rows[: complete * size].reshape(complete, size, len(columns))
            rows, count = rows[complete * size :], count - complete
            if not count:
                return
