"""Rounds on held values: for censoring, for compression, and for the repair of a law that sums its disagreement.

Both ends of a link hold the last value that it carried, and the law takes its disagreement on those. A message is one
flat vector here, so that it can be cut down to any of its numbers.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from agent.core.exchange import Exchange
from agent.core.held_links import InLink, OutLink, Shape
from agent.core.links import HEARTBEAT, LINK_UP, SAMPLE, START, TRIGGER, Frame, Mailbox, Outbox, Outgoing, quantised
from agent.core.returns import threshold_from, values_from
from agent.core.spec import Spec
from agent.errors import Mistake, misreturned
from agent.laws.base import Rounds, Sending
from agent.numerics.values import SECOND, Floats, Ints, RunningSum, State, Value, flatten, squared_distance
from agent.triggers.base import Held
from topology.graph import Neighbours


@dataclass(slots=True)
class _Sample:
    """The held value of the whole node, or of one link."""

    receiver: int | None
    value: Floats
    held: State  # the same in parts, as the receivers get it
    time: int
    state: State  # the trigger's
    count: int = 1
    error: float = 0.0  # after this round's send


class Holding(Exchange):
    shape: Shape  # from the first message on

    def __init__(self, spec: Spec, law: Rounds, outbox: Outbox, mailbox: Mailbox) -> None:
        super().__init__(spec, law, outbox, mailbox)
        self.top, self.repair = spec.top, spec.network.repair
        self.trigger = spec.trigger(law, spec.trigger_gains, spec.timing.period / SECOND) if spec.trigger else None
        self.per_link = bool(self.trigger and self.trigger.per_link)
        self.heartbeat = spec.network.heartbeat if self.trigger else None
        self.first_state: State = ()
        if self.trigger and self.trigger.has_state():
            self.first_state = values_from(self.trigger, "start", self.trigger.start())
        self.samples: dict[int | None, _Sample] = {}
        self.outs: dict[int, OutLink] = {}
        self.ins: dict[int, InLink] = {}
        self.up: Neighbours = ()  # this round's out-links
        self.balance = RunningSum()
        self.missed: Value = 0.0  # what the repair has found, and not yet handed to the law
        self.lag = 0.0  # by how many rounds the last messages were late

    def send(self, time: int, outs: Neighbours, message: Sending) -> None:
        offered, inbox, first = self._flat(message), self.inbox, len(self.outbox.frames)
        self.up = outs
        for receiver, _ in outs:
            if receiver not in self.outs:
                self.outs[receiver] = OutLink(self.shape, self.repair)
            self.outs[receiver].owe(offered)
        messages: dict[int, Outgoing] = {}
        receivers = [receiver for receiver, _ in outs]
        if self.per_link:
            inbox.sent = inbox.sent or self._held(offered)  # until a link has a value of its own
            for receiver in receivers:
                inbox.sent_to[receiver] = self._serve(time, offered, receiver, [receiver], messages)
        else:
            inbox.sent = self._serve(time, offered, None, receivers, messages)
        self.outbox.send_round(time, outs, messages)
        if self.law.shares:
            self.balance.add(offered * self.shape.shared * len(outs))
            for links, frame in () if self.repair else self.outbox.frames[first:]:
                if links[0][0] in messages:
                    self.balance.add(-self.shape.spoilt(messages[links[0][0]], frame))

    def _flat(self, message: Sending) -> Floats:
        if type(message) is not tuple and (message is None or isinstance(message, Mapping)):
            raise Mistake(
                f"{self.law.name} decides by itself when and to whom it sends, so it takes no trigger, "
                "no communication.top and no repair through `integrates`"
            )
        values = values_from(self.law, "send", message)
        if not self.inbox.round:
            self.shape = Shape(values, self.law.shares, self.law.integrates if self.repair else ())
        offered = np.array(flatten(values))
        if len(offered) != self.shape.size:
            raise misreturned(f"{self.law.name}.send", message, "a message of the same shape in every round")
        return offered

    def _held(self, value: Floats) -> State:
        return quantised(self.shape.parts(value), self.quantum)

    def _serve(
        self, time: int, offered: Floats, key: int | None, receivers: list[int], messages: dict[int, Outgoing]
    ) -> State:
        """Decides for one held value, adds the messages for its `receivers`, and returns it."""
        sample, links = self.samples.get(key), [self.outs[receiver] for receiver in receivers]
        cause: int | None = None
        positions = None
        if sample is None:
            sample = self.samples[key] = _Sample(key, offered, self._held(offered), time, self.first_state)
            cause = SAMPLE if not self.trigger else LINK_UP if time else START
        else:
            change = self.shape.change(offered, sample.value, links)
            sample.error = float(np.square(change).sum())
            if self._fires(time, sample):
                cause = TRIGGER if self.trigger else SAMPLE
                positions = self._resample(time, sample, offered, change)
        for receiver, link in zip(receivers, links, strict=True):
            behind = sample.count - link.carried
            if behind:  # a link that has missed a sample needs the whole value
                part = positions if behind == 1 and cause is not None else None
                messages[receiver] = link.message(LINK_UP if cause is None else cause, sample.value, part)
            elif link.beat <= time:
                messages[receiver] = link.message(HEARTBEAT, sample.value, None)
            else:
                continue
            link.carried = sample.count
            if self.heartbeat:
                # The default silence is stated for rounds of one second.
                scale = self.timing.period
                silence = self.heartbeat.silence(time * SECOND // scale, sample.time * SECOND // scale, sample.count)
                link.beat = time + (self.heartbeat.fixed or silence * scale // SECOND)
        return sample.held

    def _view(self, time: int, sample: _Sample) -> Held:
        degree = spread = 0.0
        own = self.shape.copied(sample.held)
        for sender, weight in self.inbox.ins:
            if sender in self.ins and self.ins[sender].held and sample.receiver in (None, sender):
                weight = 1.0 if self.per_link else weight
                degree += weight
                spread += weight * squared_distance(own, self.shape.copied(self.ins[sender].held))
        return Held(time / SECOND, sample.time / SECOND, sample.held, degree, spread, sample.state, sample.receiver)

    def _fires(self, time: int, sample: _Sample) -> bool:
        if not self.trigger:
            return True
        if time - sample.time < self.timing.min_gap:
            return False
        held = self._view(time, sample)
        if not held.spread < np.inf or sample.error < threshold_from(self.trigger, held):
            return False
        if sample.state:
            sample.state = values_from(self.trigger, "reset", self.trigger.reset(sample.state, held), len(sample.state))
        return True

    def _resample(self, time: int, sample: _Sample, offered: Floats, change: Floats) -> Ints | None:
        """Returns the positions that are overwritten, or None for all."""
        positions, value, sample.error = None, offered, 0.0
        if self.top:
            order = np.argsort(-np.abs(change), kind="stable")
            positions, value = np.sort(order[: self.top]), sample.value.copy()
            value[positions] = offered[positions]
            sample.error = float(np.square(change[order[self.top :]]).sum())
        sample.value, sample.held, sample.time, sample.count = value, self._held(value), time, sample.count + 1
        return positions

    def take(self, time: int, frames: list[Frame]) -> State:
        inbox, shape = self.inbox, self.shape
        for frame in frames:
            self.mailbox.accept(frame)
        taken: dict[int, Floats] = {}  # the shares of each sender
        for _, sender, number, is_duplicate, _, payload in self.mailbox.due_by_sender(time + self.timing.wait):
            if sender not in self.ins:
                self.ins[sender] = InLink(shape, self.repair)
            shares, lacking = self.ins[sender].take(number, payload)
            self.missed = self.missed + lacking
            self.lag += (max(inbox.round + 1 - number, 0) - self.lag) / 8
            if shares is not None:
                taken[sender] = taken[sender] + shares if sender in taken else shares
                if self.repair or not is_duplicate:
                    self.balance.add(-shares)
        self._fill(taken)
        if self.first_state:
            self._advance_trigger(time)
        if not shape.integrates:
            return ()
        self._integrate()
        # A late value stands in for every round since, which amplifies its swings. Paid out slowly, they cancel.
        paid = self.missed / (1 + self.lag) ** 2
        self.missed = self.missed - paid
        return shape.parts(paid) if np.ndim(paid) else ()

    def _fill(self, taken: dict[int, Floats]) -> None:
        """A link counts as down until it has delivered, and so does each number that has not come yet."""
        inbox = self.inbox
        inbox.links = tuple([link for link in inbox.ins if link[0] in self.ins and self.ins[link[0]].delivered])
        for sender, _ in inbox.links:
            self.ins[sender].complete(inbox.sent_to.get(sender, inbox.sent))
        inbox.newest = [self.ins[sender].held for sender, _ in inbox.links]
        if shares := self.law.shares:  # a share is not held: a silent sender hands over nothing
            parts = {sender: self.shape.parts(numbers) for sender, numbers in taken.items()}
            inbox.every = list(parts.values())
            inbox.newest = [
                tuple([parts.get(sender, self.shape.nothing)[k] if k in shares else v for k, v in enumerate(held)])
                for (sender, _), held in zip(inbox.links, inbox.newest, strict=True)
            ]

    def _integrate(self) -> None:
        inbox = self.inbox
        for receiver, weight in self.up:
            self.outs[receiver].integral.add(weight, inbox.sent_to.get(receiver, inbox.sent))
        for sender, weight in inbox.ins:
            if sender not in self.ins:
                self.ins[sender] = InLink(self.shape, self.repair)
            self.ins[sender].integral.add(weight, self.ins[sender].held or inbox.sent_to.get(sender, inbox.sent))

    def _advance_trigger(self, time: int) -> None:
        assert self.trigger
        step = self.timing.period / SECOND
        for sample in self.samples.values():
            rate = self.trigger.rate(sample.state, sample.error, self._view(time, sample))
            rate = values_from(self.trigger, "rate", rate, len(sample.state))
            sample.state = tuple([value + step * slope for value, slope in zip(sample.state, rate, strict=True)])

    def in_transit(self) -> Value:
        return self.shape.parts(self.balance.value)[self.law.shares[0]] if np.ndim(self.balance.value) else 0.0

    def trigger_state(self) -> State:
        """Of a trigger that decides for each link, the mean."""
        if not (self.first_state and self.samples):
            return self.first_state
        return tuple(np.mean([sample.state for sample in self.samples.values()], axis=0).tolist())
