"""The processes engine: a process for each node, commanded and watched over one ROUTER socket."""

import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import cloudpickle
import numpy as np
import zmq

from agent.core.node import Report
from agent.errors import describe
from agent.process import wire
from agent.process.node_process import Contact
from coordinator.engine import NodeEngine, Window
from coordinator.hosts import Hosts, reserve_descriptors
from coordinator.stage import Failure, Stage
from topology.graph import Graph

_GLANCE = 0.2  # seconds between checks on the processes
_START = 120.0  # seconds that the nodes may take to show up and connect, if `timeout` is less


class Processes(NodeEngine):
    def __init__(self, hosts: Hosts, timeout: float) -> None:
        self.hosts, self.timeout = hosts, timeout
        self.sockets: wire.Sockets | None = None
        self.pack = wire.packer()
        # A clock that stands still while this process is busy or paused, so that no node is blamed for that.
        self.waited = self.progress = 0.0
        self.glanced = time.monotonic()

    def start(self, hears: Graph, preload: Sequence[str]) -> None:
        size = hears.size
        connections = int((hears.in_degree + hears.out_degree).max())
        reserve_descriptors(max(size, connections))
        self.seen = [0.0] * size
        try:
            place = self.hosts.open()
            keys = wire.Keys.fresh() if place.startswith("tcp") else None
            self.sockets = wire.Sockets(keys)
            self.router = self.sockets.server(zmq.ROUTER)
            self.router.router_mandatory, self.router.rcvtimeo = True, round(_GLANCE * 1000)
            contact = Contact(wire.listen(self.router, place, "control"), place, keys, min(1.0, self.timeout / 4))
            self.hosts.launch(size, contact, preload, connections)
        except (OSError, zmq.ZMQError) as error:
            raise Failure(f"the nodes could not be started: {error}") from error
        patience = max(self.timeout, _START)
        hellos = self._gather(range(size), patience)
        self.pids = [hellos[node][0] for node in range(size)]
        audiences = np.bincount(hears.senders, minlength=size).tolist()
        for node, (ins, _) in enumerate(hears.links):
            self._command(node, "connect", ([hellos[sender][1] for sender, _ in ins], audiences[node]))
        self._gather(range(size), patience)
        self.hosts.connected()

    def close(self) -> None:
        try:
            if self.sockets:
                self.sockets.close()
        finally:
            self.hosts.close()

    def _load(self, stage: Stage) -> None:
        for node, spec in enumerate(stage.specs):
            try:
                pickled = cloudpickle.dumps(spec)
            except Exception as error:
                raise Failure(f"its cost or law cannot be sent to a process: {describe(error)}", node) from error
            self._command(node, "load", (pickled,))
        self._gather(range(self.size), self.timeout)

    def begin(self, window: Window) -> None:
        super().begin(window)
        for node in range(self.size):
            views = [graph.links[node] for graph in window.graphs]
            self._command(node, "window", (window.start, window.until, views, window.order))

    def _reports(self) -> Sequence[Report]:
        replies = self._gather(range(self.size), self.timeout)
        return [Report(*replies[node]) for node in range(self.size)]

    def _call(self, method: str, arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, tuple[Any, Sequence[int]]]:
        for node, given in arguments.items():
            self._command(node, "call", (method, self.owed[node], given))
        return self._gather(arguments, self.timeout)

    def _command(self, node: int, verb: str, arguments: tuple[Any, ...]) -> None:
        try:
            self.router.send(b"n" + wire.topic(node), zmq.SNDMORE)
            self.router.send(self.pack((verb, arguments)))
        except zmq.ZMQError:
            for _ in range(20):  # the host's account of it says more, and is on its way
                time.sleep(_GLANCE / 2)
                if trouble := self.hosts.trouble():
                    raise Failure(*trouble) from None
            raise Failure("its connection to the coordinator has closed", node) from None

    def _gather(self, nodes: Collection[int], patience: float) -> dict[int, Any]:
        replies: dict[int, Any] = {}
        while len(replies) < len(nodes):
            try:
                node = int.from_bytes(self.router.recv()[1:])
                kind, body = wire.unpack(self.router.recv())
            except zmq.Again:
                pass
            else:
                self.seen[node] = self.waited
                if kind == wire.FAILED:
                    raise Failure(body, node)
                if kind != wire.WAITING:
                    self.progress = self.waited
                if kind == wire.REPLY:
                    replies[node] = body
            if time.monotonic() - self.glanced >= _GLANCE:
                self._supervise(patience)
        return replies

    def _supervise(self, patience: float) -> None:
        now = time.monotonic()
        self.waited, self.glanced = self.waited + min(now - self.glanced, 2 * _GLANCE), now
        if trouble := self.hosts.trouble():
            raise Failure(*trouble)
        if self.waited - min(self.seen) > patience:
            reason = f"it has been silent for {patience:g} s (run.timeout): its process is stopped, stuck or cut off"
            raise Failure(reason, self.seen.index(min(self.seen)))
        if self.waited - self.progress > 2 * patience:
            raise Failure(f"every node has been waiting for {2 * patience:g} s: a connection between them is broken")
