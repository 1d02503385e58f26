"""The two ends of a node's links, and their records.

A frame is (sender, number, arrival, arrival of its duplicate, payload). It crosses the socket at once, marked with
its fate, so that nobody waits for a lost message. The receiver's mailbox hides it from the law until it is due.
"""

from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from agent.core.faults import LOST, Channel
from agent.core.spec import Spec
from agent.numerics.values import State, flatten, plain
from topology.graph import Neighbours
from topology.schedule import NEVER

CAUSES = ("start", "sample", "trigger", "link-up", "heartbeat", "setup", "duplicate")
START, SAMPLE, TRIGGER, LINK_UP, HEARTBEAT, SETUP, DUPLICATE = range(len(CAUSES))

Frame = tuple[int, int, int, int, State]
Message = tuple[int, int, int, bool, float, State]
"""(arrival, sender, number, whether it is a duplicate, the link's weight when it was sent, payload)"""
Stamp = Callable[[int, State], tuple[State, State]]
"""What the repair makes of the values for one receiver: the part that may be quantised, and the part that may not."""


def quantised(values: State, quantum: float) -> State:
    return plain([np.rint(value / quantum) * quantum for value in values]) if quantum else values


def payload_bytes(values: State, quantum: float = 0.0) -> int:
    """8 for each number; a quantised one is a signed integer at 7 bits to the byte."""
    if not quantum:
        size = 0
        for value in values:
            size += 8 if type(value) is float else 8 * value.size
        return size
    counts = [abs(number / quantum) for number in flatten(values)]
    return sum(round(count).bit_length() // 7 + 1 if count < 2**55 else 8 for count in counts)


class Outbox:
    """Turns a broadcast into frames for the engine to carry, and keeps the sender's record of it."""

    def __init__(self, spec: Spec, stamp: Stamp | None) -> None:
        self.index, self.network, self.stamp = spec.index, spec.network, stamp
        self.uniform = spec.network.faultless and stamp is None
        self.channels: dict[int, Channel] = {}
        self.number = 0
        self.frames: list[tuple[Neighbours, Frame]] = []
        self.rows: list[int] = []  # time, receiver, cause, arrival, bytes, and so on for each message

    def send(self, time: int, cause: int, receivers: Neighbours, values: State) -> None:
        self.number += 1
        if not self.uniform:
            for link in receivers:
                self.frames.append(((link,), self._frame(time, cause, link[0], values)))
        elif receivers:
            self.frames.append((receivers, (self.index, self.number, time, LOST, values)))
            size = payload_bytes(values)
            for receiver, _ in receivers:
                self.rows += (time, receiver, cause, time, size)

    def receivers(self) -> list[int]:
        """One entry for each message that waits to be carried."""
        return [receiver for links, _ in self.frames for receiver, _ in links]

    def _frame(self, time: int, cause: int, receiver: int, values: State) -> Frame:
        if receiver not in self.channels:
            self.channels[receiver] = Channel(self.network, self.index, receiver)
        channel = self.channels[receiver]
        values, exact = self.stamp(receiver, values) if self.stamp else (values, ())
        quantum = channel.model.quantum
        size = payload_bytes(values, quantum) + payload_bytes(exact)
        arrival, again = channel.fate(time)
        self.rows += (time, receiver, cause, arrival, size)
        if again != LOST:
            self.rows += (time, receiver, DUPLICATE, again, size)
        return self.index, self.number, arrival, again, () if arrival == LOST else quantised(values, quantum) + exact


class Mailbox:
    """Holds messages until they are due, and keeps the receiver's count of them."""

    def __init__(self, duration: int) -> None:
        self.duration = duration
        self.pending: list[Message] = []
        self.received = self.lost = 0

    def accept(self, frame: Frame, weight: float = 1.0) -> None:
        sender, number, arrival, again, payload = frame
        self.lost += arrival == LOST
        for time, is_duplicate in ((arrival, False), (again, True)):
            if time != LOST:
                self.received += 1
                if time < self.duration:
                    heappush(self.pending, (time, sender, number, is_duplicate, weight, payload))

    def next_arrival(self) -> int:
        return self.pending[0][0] if self.pending else NEVER

    def due(self, time: int) -> list[Message]:
        """In an order that does not depend on the order in which the frames came in."""
        messages = []
        while self.pending and self.pending[0][0] <= time:
            messages.append(heappop(self.pending))
        return messages
