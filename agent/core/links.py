"""The two ends of a node's links, and their records.

A frame is (sender, number, arrival, arrival of its duplicate, payload, the link's weight). It crosses the socket at
once, marked with its fate, so that nobody waits for a lost message. The receiver's mailbox hides it from the law until
it is due. In a round without a message a link carries a frame marked as silent, so that nobody waits for that either.
"""

from collections.abc import Callable, Mapping
from heapq import heappop, heappush
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from agent.core.faults import LOST, Channel
from agent.core.spec import Spec
from agent.numerics.values import Ints, State, flatten, plain
from topology.graph import Neighbours
from topology.schedule import NEVER

CAUSES = ("start", "sample", "trigger", "link-up", "heartbeat", "setup", "duplicate")
START, SAMPLE, TRIGGER, LINK_UP, HEARTBEAT, SETUP, DUPLICATE = range(len(CAUSES))

POSITION_BYTES = 2
SILENT = -2
"""Stands for the arrival time in a frame that holds no message."""

Frame = tuple[int, int, int, int, State, float]
Message = tuple[int, int, int, bool, float, State]
"""(arrival, sender, number, whether it is a duplicate, the link's weight when it was sent, payload)"""
Stamp = Callable[[int, State], tuple[State, State]]
"""What the repair makes of the values for one receiver: the part that may be quantised, and the part that may not."""


class Outgoing(NamedTuple):
    """A message for one receiver. Its payload is the values, then the exact ones, then any positions as one array."""

    cause: int
    values: State  # may be quantised
    exact: State = ()
    positions: Ints | None = None  # of the numbers that a compressed message carries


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
        self.faultless = spec.network.faultless
        self.uniform = self.faultless and stamp is None  # so one frame serves all receivers
        self.channels: dict[int, Channel] = {}
        self.number = 0
        self.frames: list[tuple[Neighbours, Frame]] = []
        self.rows: list[int] = []  # time, receiver, cause, arrival, bytes, and so on for each message

    def send(self, time: int, cause: int, receivers: Neighbours, values: State) -> None:
        self.number += 1
        if not self.uniform:
            for link in receivers:
                self.frames.append(((link,), self._frame(time, link, cause, values)))
        elif receivers:
            self.frames.append((receivers, (self.index, self.number, time, LOST, values, 1.0)))
            size = payload_bytes(values)
            for receiver, _ in receivers:
                self.rows += (time, receiver, cause, time, size)

    def send_round(self, time: int, links: Neighbours, messages: Mapping[int, Outgoing]) -> None:
        """A frame on every link: the message for its receiver, or else silence."""
        self.number += 1
        silent = []
        for link in links:
            if link[0] in messages:
                self.frames.append(((link,), self._frame(time, link, *messages[link[0]])))
            else:
                silent.append(link)
        if silent:
            self.frames.append((tuple(silent), (self.index, self.number, SILENT, LOST, (), 1.0)))

    def receivers(self) -> list[int]:
        """One entry for each message that waits to be carried."""
        return [receiver for links, _ in self.frames for receiver, _ in links]

    def _frame(
        self,
        time: int,
        link: tuple[int, float],
        cause: int,
        values: State,
        exact: State = (),
        positions: Ints | None = None,
    ) -> Frame:
        receiver, weight = link
        if self.stamp:
            values, exact = self.stamp(receiver, values)
        channel = None if self.faultless else self.channels.get(receiver) or self._open(receiver)
        quantum = channel.model.quantum if channel else 0.0
        size = payload_bytes(values, quantum) + (payload_bytes(exact) if exact else 0)
        if positions is not None:
            size, exact = size + POSITION_BYTES * len(positions), (*exact, positions.astype(float))
        arrival, again = channel.fate(time, size) if channel else (time, LOST)
        self.rows += (time, receiver, cause, arrival, size)
        if again != LOST:
            self.rows += (time, receiver, DUPLICATE, again, size)
        payload = () if arrival == LOST else (quantised(values, quantum) if quantum else values) + exact
        return self.index, self.number, arrival, again, payload, weight

    def _open(self, receiver: int) -> Channel:
        self.channels[receiver] = Channel(self.network, self.index, receiver)
        return self.channels[receiver]


class Mailbox:
    """Holds messages until they are due, and keeps the receiver's count of them."""

    def __init__(self, duration: int) -> None:
        self.duration = duration
        self.pending: list[Message] = []
        self.received = self.lost = 0

    def accept(self, frame: Frame) -> None:
        sender, number, arrival, again, payload, weight = frame
        if arrival == SILENT:
            return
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

    def due_by_sender(self, time: int) -> list[Message]:
        return sorted(self.due(time), key=itemgetter(1, 2, 3))
