"""A node's process: the sockets around its core."""

import os
import pickle
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import zmq

from agent.core.factory import core_of
from agent.core.links import Frame
from agent.core.node import Node
from agent.errors import describe
from agent.process import wire
from topology.graph import Links


@dataclass(frozen=True)
class Contact:
    """How a node reaches the coordinator, and where it listens itself."""

    coordinator: str
    place: str
    keys: wire.Keys | None
    beat: float  # seconds between signs of life


class NodeProcess:
    node: Node

    def __init__(self, index: int, contact: Contact) -> None:
        self.beat = contact.beat
        self.pack = wire.packer()
        self.sockets = wire.Sockets(contact.keys)
        self.control = self.sockets.client(zmq.DEALER)
        self.control.routing_id = b"n" + wire.topic(index)
        self.control.immediate = True  # so that sending fails once the coordinator is gone
        self.control.connect(contact.coordinator)
        self.publisher = self.sockets.server(zmq.XPUB)
        self.publisher.xpub_verbose = True
        self.publish = wire.sender(self.publisher)
        self.subscriber = self.sockets.client(zmq.SUB)
        self.subscriber.subscribe(wire.topic(index))
        self.subscriber.subscribe(wire.EVERYONE)
        for socket in (self.control, self.publisher, self.subscriber):
            socket.rcvtimeo = round(self.beat * 1000)
        self.audience = 0
        self.spoke = 0.0
        self.early: dict[int, list[Frame]] = {}  # frames from neighbours that are some rounds ahead

    def serve(self, index: int, place: str) -> None:
        """Obey the coordinator until it is gone."""
        if not self.control.poll(60_000, zmq.POLLOUT):
            raise ConnectionError("the coordinator cannot be reached")
        try:
            self._say(wire.REPLY, (os.getpid(), wire.listen(self.publisher, place, str(index))))
            while True:
                verb, arguments = wire.unpack(self._receive(self.control))
                self._say(wire.REPLY, getattr(self, verb)(*arguments))
        except Exception as error:
            self._say(wire.FAILED, describe(error))
            while True:
                self._receive(self.control)

    def _say(self, kind: int, body: Any = None) -> None:
        try:
            self.control.send(self.pack((kind, body)), zmq.DONTWAIT)
        except zmq.Again:
            raise SystemExit from None
        self.spoke = time.monotonic()

    def _receive(self, socket: zmq.Socket[bytes]) -> bytes:
        while True:
            try:
                return socket.recv()
            except zmq.Again:
                self._say(wire.WAITING)

    def _post(self) -> None:
        send, frames = self.publish, self.node.outbox.frames
        for receivers, frame in frames:
            body = self.pack(frame)
            if len(receivers) == self.audience:
                send(wire.EVERYONE + body)
            else:
                for receiver, _ in receivers:
                    send(wire.topic(receiver) + body)
        frames.clear()

    def _frame(self) -> Frame:
        return wire.unpack(self._receive(self.subscriber)[wire.TOPIC :])

    # The coordinator's commands.

    def connect(self, senders: list[str], audience: int) -> None:
        """A publisher discards what it sends before a subscription has come in, so wait for both of every peer's."""
        self.audience = audience
        for endpoint in senders:
            self.subscriber.connect(endpoint)
        for _ in range(2 * audience):
            self._receive(self.publisher)
            self._show_life()

    def load(self, spec: bytes) -> None:
        self.node = core_of(pickle.loads(spec))

    def call(self, method: str, owed: int, arguments: tuple[Any, ...]) -> tuple[Any, list[int]]:
        """Take the `owed` frames, and call the core. Returns its answer, and the receiver of each frame it sent."""
        for _ in range(owed):
            self.node.mailbox.accept(self._frame())
        answer = getattr(self.node, method)(*arguments)
        receivers = self.node.outbox.receivers()
        self._post()
        return answer, receivers

    def window(self, start: int, until: int, views: list[Links], order: list[int]) -> Any:
        """Run a stretch of rounds, paced only by the neighbours' frames."""
        node, early = self.node, self.early
        for now, view in zip(range(start, until, node.timing.period), order, strict=True):
            links = views[view]
            node.send(now, links)
            self._post()
            number = node.outbox.number
            frames = early.pop(number, [])
            while len(frames) < len(links[0]):
                frame = self._frame()
                (frames if frame[1] == number else early.setdefault(frame[1], [])).append(frame)
            node.step(now, frames)
            self._show_life()
        return node.collect(until)

    def _show_life(self) -> None:
        if time.monotonic() - self.spoke > self.beat:
            self._say(wire.WORKING)


def main(index: int, contact: Contact) -> None:
    np.seterr(all="ignore")  # overflow is found in the state, and reported as divergence
    NodeProcess(index, contact).serve(index, contact.place)
