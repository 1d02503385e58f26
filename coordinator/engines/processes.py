"""The processes engine: a process for each node, in virtual time."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from agent.core.node import Report
from agent.errors import describe
from coordinator.engine import NodeEngine, Window
from coordinator.shipping import own_modules, pickled
from coordinator.stage import Failure, Stage
from topology.graph import Graph


class Processes(NodeEngine):
    def __init__(self, scheduler: str | None, timeout: float) -> None:
        if not hasattr(os, "fork"):
            raise Failure("node processes need Linux, macOS or WSL; the inline engine gives the same result here")
        from coordinator.supervisor import Supervisor  # it loads ZeroMQ

        self.supervisor = Supervisor(scheduler, timeout)

    def start(self, hears: Graph, preload: Sequence[str]) -> None:
        self.supervisor.start(hears, preload)
        self.pids = self.supervisor.pids

    def close(self) -> None:
        self.supervisor.close()

    def _load(self, stage: Stage) -> None:
        shipped = own_modules() if self.supervisor.hosts.remote else ()
        for node, spec in enumerate(stage.specs):
            try:
                parcel = pickled(spec, shipped)
            except Exception as error:
                raise Failure(f"its cost or law cannot be sent to a process: {describe(error)}", node) from error
            self.supervisor.command(node, "load", parcel)
        self.supervisor.gather(range(self.size))

    def begin(self, window: Window) -> None:
        super().begin(window)
        for node in range(self.size):
            views = [graph.links[node] for graph in window.graphs]
            self.supervisor.command(node, "window", window.start, window.until, views, window.order)

    def _reports(self) -> Sequence[Report]:
        replies = self.supervisor.gather(range(self.size))
        return [Report(*replies[node]) for node in range(self.size)]

    def _call(self, method: str, arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, tuple[Any, Sequence[int]]]:
        for node, given in arguments.items():
            self.supervisor.command(node, "call", method, self.owed[node], given)
        return self.supervisor.gather(arguments)
