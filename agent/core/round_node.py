"""The core of a node whose law works in rounds."""

import math

from agent.core.faults import LOST
from agent.core.links import SAMPLE, Frame, quantised
from agent.core.node import Node
from agent.core.round_repair import ShareRepair
from agent.core.spec import Spec
from agent.laws.base import Rounds
from agent.numerics.values import RunningSum, State, Value, plain
from topology.graph import Links, Neighbours
from topology.schedule import NEVER


class Taken:
    """One node's inbox. Every sum runs in the order of the senders, so that it always rounds the same way."""

    def __init__(self, shares: tuple[int, ...]) -> None:
        self.shares = shares
        self.heard = self.out_links = 0
        self.own: State = ()
        self.senders: Neighbours = ()
        self.newest: list[State] = []  # from each of `senders`
        self.every: list[State] = []

    def values(self, part: int) -> list[Value]:
        return [payload[part] for payload in self.newest]

    def total(self, part: int) -> Value:
        total = self.own[part] - self.own[part]
        for payload in self.every if part in self.shares else self.newest:
            total = total + payload[part]
        return total

    def disagreement(self, part: int, weighted: bool = True) -> Value:
        own = self.own[part]
        total = own - own
        for position, payload in enumerate(self.newest):
            total = total + (self.senders[position][1] if weighted else 1.0) * (own - payload[part])
        return total


class RoundNode(Node):
    def __init__(self, spec: Spec, law: Rounds) -> None:
        self.law = law
        self.repair = ShareRepair(law.shares) if spec.network.repair else None
        super().__init__(spec, law, self.repair.stamp if self.repair else None)
        self.inbox = Taken(law.shares)
        self.numbers: dict[int, int] = {}  # of the newest message taken from each sender
        self.waiting = RunningSum()  # the shares that are on their way here
        self._peek(0)

    def send(self, time: int, links: Links) -> None:
        inbox = self.inbox
        inbox.senders, outs = links
        inbox.out_links = len(outs)
        values = plain(self.law.send(self.state, len(outs)))
        inbox.own = quantised(values, self.quantum) if self.quantum else values
        self.outbox.send(time, SAMPLE, outs, values)

    def step(self, time: int, frames: list[Frame]) -> None:
        inbox = self.inbox
        frames.sort()
        if self.outbox.uniform:
            self.mailbox.received += len(frames)
            inbox.newest = inbox.every = [frame[4] for frame in frames]
        else:
            self._take(time, frames)
        inbox.heard = len(inbox.newest)
        end = min(time + self.timing.period, self.timing.duration)
        if self.diverged == NEVER:
            try:
                state = plain(self.law.update(self.state, inbox))
            except (OverflowError, FloatingPointError):
                state = (math.nan,)
            self._adopt(state, end)
            self.quiet = self.quiet + 1 if self.law.is_quiet(self.state) else 0
        if self._mark <= end:
            self._peek(end)

    def _take(self, time: int, frames: list[Frame]) -> None:
        inbox = self.inbox
        counted = None if self.repair or not self.law.shares else self.law.shares[0]
        for frame, (_, weight) in zip(frames, inbox.senders, strict=True):
            self.mailbox.accept(frame, weight)
            if counted is not None and frame[2] != LOST:
                self.waiting.add(frame[4][counted])
        newest: dict[int, tuple[float, State]] = {}
        inbox.every = []
        for _, sender, number, is_duplicate, weight, payload in sorted(self.mailbox.due(time), key=lambda m: m[1:4]):
            if self.repair:
                if number <= self.numbers.get(sender, 0):
                    continue
                self.numbers[sender] = number
                payload = self.repair.take(sender, payload)
            elif counted is not None and not is_duplicate:
                self.waiting.add(-payload[counted])
            newest[sender] = weight, payload
            inbox.every.append(payload)
        inbox.senders = tuple([(sender, weight) for sender, (weight, _) in newest.items()])
        inbox.newest = [payload for _, payload in newest.values()]

    def _peek(self, time: int) -> State:
        for _ in self._marks(time):
            self._record(self.state)
        return self.state

    def _in_transit(self) -> Value:
        return self.repair.balance() if self.repair else self.waiting.value
