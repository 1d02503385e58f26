"""How a round's messages get from the law onto the links, and from the links into its inbox."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from agent.core.faults import LOST
from agent.core.inbox import NodeInbox
from agent.core.links import SAMPLE, SILENT, Frame, Mailbox, Outbox, Outgoing, quantised
from agent.core.returns import values_from
from agent.core.round_repair import ShareRepair
from agent.core.spec import Spec
from agent.errors import Mistake
from agent.laws.base import Rounds, Sending
from agent.numerics.values import RunningSum, State, Value
from topology.graph import Neighbours


class Exchange(ABC):
    def __init__(self, spec: Spec, law: Rounds, outbox: Outbox, mailbox: Mailbox) -> None:
        self.law, self.outbox, self.mailbox = law, outbox, mailbox
        self.timing, self.quantum = spec.timing, spec.network.default.quantum
        self.inbox = NodeInbox(law.shares)

    @abstractmethod
    def send(self, time: int, outs: Neighbours, message: Sending) -> None: ...

    @abstractmethod
    def take(self, time: int, frames: list[Frame]) -> State:
        """Fills the inbox. Returns what the repair has found missing of each part, or else ()."""

    @abstractmethod
    def in_transit(self) -> Value:
        """Of the first share, what this node has given less what it has taken. Over all nodes: what is under way."""

    def trigger_state(self) -> State:
        return ()


class Direct(Exchange):
    """Each message goes out as the law gave it, and is used once, in the round that takes it."""

    def __init__(self, spec: Spec, law: Rounds, outbox: Outbox, mailbox: Mailbox) -> None:
        super().__init__(spec, law, outbox, mailbox)
        self.repair = ShareRepair(law.shares) if spec.network.repair else None
        if self.repair:
            outbox.stamp, outbox.uniform = self.repair.stamp, False
        self.numbers: dict[int, int] = {}  # of the newest message taken from each sender
        self.counted = law.shares[0] if law.shares and not (outbox.uniform or self.repair) else None
        self.balance = RunningSum()

    def send(self, time: int, outs: Neighbours, message: Sending) -> None:
        inbox, first = self.inbox, 0 if self.counted is None else len(self.outbox.frames)
        if type(message) is not tuple and (message is None or isinstance(message, Mapping)):
            self.outbox.send_round(time, outs, self._addressed(outs, message or {}))
        else:
            values = values_from(self.law, "send", message)
            inbox.sent = quantised(values, self.quantum) if self.quantum else values
            if inbox.sent_to:
                inbox.sent_to = {}
            self.outbox.send(time, SAMPLE, outs, values)
        if self.counted is not None:
            for _, frame in self.outbox.frames[first:]:
                if frame[2] not in (LOST, SILENT):
                    self.balance.add(frame[4][self.counted])

    def _addressed(self, outs: Neighbours, messages: Mapping[int, State | None]) -> dict[int, Outgoing]:
        known, found = dict(outs), {}
        for receiver, message in messages.items():
            if receiver not in known:
                raise Mistake(
                    f"{self.law.name}.send addressed {receiver!r}, which is not a neighbour; in round "
                    f"{self.inbox.round} self.receivers is {list(known)}, by position from 0"
                )
            if message is not None:
                values = values_from(self.law, "send", message)
                found[int(receiver)] = Outgoing(SAMPLE, values)
                self.inbox.sent_to[int(receiver)] = quantised(values, self.quantum)
        return found

    def take(self, time: int, frames: list[Frame]) -> State:
        inbox = self.inbox
        if not self.outbox.uniform:
            self._take_due(time, frames)
            return ()
        frames.sort()
        inbox.links = inbox.ins
        inbox.newest = inbox.every = [frame[4] for frame in frames if frame[2] != SILENT]
        if len(inbox.newest) < len(frames):
            inbox.links = tuple([link for link, frame in zip(inbox.ins, frames, strict=True) if frame[2] != SILENT])
        self.mailbox.received += len(inbox.newest)
        return ()

    def _take_due(self, time: int, frames: list[Frame]) -> None:
        inbox = self.inbox
        for frame in frames:
            self.mailbox.accept(frame)
        newest: dict[int, tuple[float, State]] = {}
        inbox.every = []
        for _, sender, number, is_duplicate, weight, payload in self.mailbox.due_by_sender(time + self.timing.wait):
            if self.repair:
                if number <= self.numbers.get(sender, 0):
                    continue
                self.numbers[sender] = number
                payload = self.repair.take(sender, payload)
            elif self.counted is not None and not is_duplicate:
                self.balance.add(-payload[self.counted])
            newest[sender] = weight, payload
            inbox.every.append(payload)
        inbox.links = tuple([(sender, weight) for sender, (weight, _) in newest.items()])
        inbox.newest = [payload for _, payload in newest.values()]

    def in_transit(self) -> Value:
        return self.repair.balance() if self.repair else self.balance.value
