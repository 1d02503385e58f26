"""The core of a node whose law works in rounds."""

import math

from agent.core.changes import change
from agent.core.exchange import Direct
from agent.core.holding import Holding
from agent.core.links import Frame
from agent.core.node import Node
from agent.core.returns import values_from
from agent.core.spec import Spec
from agent.laws.base import Rounds
from agent.numerics.values import State, Value
from topology.graph import Links, Neighbours
from topology.schedule import NEVER


class RoundNode(Node):
    def __init__(self, spec: Spec, law: Rounds) -> None:
        super().__init__(spec, law, None)
        self.law = law
        holds = spec.trigger or spec.top or (spec.network.repair and law.integrates)
        self.exchange = (Holding if holds else Direct)(spec, law, self.outbox, self.mailbox)
        # Only what is reported has to keep its shape.
        self.length = len(self.state) if type(law).report is Rounds.report else None
        self.tells_receivers = law.takes_receivers()
        self.outs: Neighbours = ()
        self.receivers: list[int] = []
        self._peek(0)

    def send(self, time: int, links: Links) -> None:
        law, inbox = self.law, self.exchange.inbox
        if self.upcoming.due <= time:
            self._adopt(change(law, self.upcoming.take(time), self.state, self.length), time)
        inbox.ins, outs = links
        inbox.round += 1
        if outs is not self.outs:
            self.outs, self.receivers, inbox.out_links = outs, [receiver for receiver, _ in outs], len(outs)
        if self.tells_receivers:
            law.receivers = self.receivers.copy()
        self.exchange.send(time, outs, law.send(self.state, inbox.out_links))

    def step(self, time: int, frames: list[Frame]) -> None:
        law, missed = self.law, self.exchange.take(time, frames)
        end = min(time + self.timing.period, self.timing.duration)
        if self.diverged == NEVER:
            try:
                state = values_from(law, "update", law.update(self.state, self.exchange.inbox), self.length)
                if missed:
                    state = values_from(law, "repaired", law.repaired(state, missed), self.length)
            except (OverflowError, FloatingPointError):
                state = (math.nan,)
            self._adopt(state, end)
            self.quiet = self.quiet + 1 if law.is_quiet(self.state) else 0
        if self._mark <= end:
            self._peek(end)

    def _peek(self, time: int) -> State:
        for _ in self._marks(time):
            self._record(self.state)
        return self.state

    def _record(self, state: State, trigger_state: State = ()) -> None:
        super()._record(state, self.exchange.trigger_state())

    def _in_transit(self) -> Value:
        return self.exchange.in_transit()
