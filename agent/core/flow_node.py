"""The core of a node whose law is a differential equation, and its periodic operation."""

from agent.core.changes import change
from agent.core.flow_repair import FlowRepair
from agent.core.links import SAMPLE, Frame, quantised
from agent.core.motion import motion_of
from agent.core.node import Node
from agent.core.returns import values_from
from agent.core.spec import Spec
from agent.laws.base import Flow
from agent.numerics.values import SECOND, State, plain
from topology.graph import Links, Neighbours
from topology.schedule import NEVER


class FlowNode(Node):
    def __init__(self, spec: Spec, law: Flow) -> None:
        self.spec, self.law = spec, law
        self.repair = FlowRepair() if spec.network.repair else None
        super().__init__(spec, law, self.repair.stamp if self.repair else None)
        self._build()
        self.time = 0  # when the inputs last changed, which is the instant that `state` belongs to
        self.held: State = ()  # ŷ_i: the sample as the neighbours receive it
        self.ins: Neighbours = ()
        self.outs: Neighbours = ()
        self.heard: dict[int, State] = {}
        self.numbers: dict[int, int] = {}  # of the newest message from each sender
        self.drive: State = ()
        self._peek(0)

    def send(self, time: int, links: Links) -> None:
        self._change()
        self.ins, self.outs = links
        sample = self._output()
        self.held = quantised(sample, self.quantum)
        self.outbox.send(time, SAMPLE, self.outs, sample)

    def step(self, time: int, frames: list[Frame]) -> None:
        end = min(time + self.timing.period, self.timing.duration)
        if self.outbox.uniform:
            self.mailbox.received += len(frames)
            for frame in frames:
                self.heard[frame[0]] = frame[4]
            if self.upcoming.due >= end:
                self._disagree()
                self._move(end)
        else:
            for frame in frames:
                self.mailbox.accept(frame)
        while self.time < end:
            self._change()
            self._deliver()
            self._move(min(self.timing.align(min(self.mailbox.next_arrival(), self.upcoming.due)), end))

    def _change(self) -> None:
        if self.upcoming.due <= self.time:
            self._adopt(change(self.law, self.upcoming.take(self.time), self.state, len(self.state)), self.time)
            self._build()

    def _build(self) -> None:
        """Whatever depends on the node's cost and demand."""
        stateful = self.spec.trigger is not None and self.spec.trigger.has_state()
        self.motion = motion_of(self.law, self.state, self.timing.step, stateful)
        self.layout, self.outputs = self.motion.equations.layout, self.motion.equations.outputs
        self.at_rest = self.outputs.unflatten([0.0] * self.outputs.size)  # the disagreement without neighbours

    def _output(self) -> State:
        return values_from(self.law, "output", self.law.output(self.layout.copy(self.state)), len(self.at_rest))

    def _held_for(self, neighbour: int) -> State:
        return self.held

    def _deliver(self) -> None:
        for _, sender, number, _, _, payload in self.mailbox.due(self.time):
            if number > self.numbers.get(sender, 0):
                self.numbers[sender] = number
                if self.repair:
                    payload, missed = self.repair.take(sender, payload)
                    state = self.law.repaired(plain(self.state), missed)
                    self._adopt(values_from(self.law, "repaired", state, len(self.state)), self.time)
                self.heard[sender] = payload
        self._disagree()

    def _disagree(self) -> None:
        """g_i for each output. A link counts as down until it has delivered."""
        drive, heard = [], self.heard
        for part, total in enumerate(self.at_rest):
            for sender, weight in self.ins:
                if sender in heard:
                    total = total + weight * (self._held_for(sender)[part] - heard[sender][part])
            drive.append(total)
        self.drive = tuple(drive)

    def _ahead(self, spans: list[int]) -> list[State]:
        if self.diverged != NEVER or not spans[-1]:
            return [self.layout.copy(self.state)] * len(spans)
        return self.motion.states(self.state, self.drive, spans)

    def _peek(self, time: int) -> State:
        if self._mark > time:
            return self._ahead([time - self.time])[0]
        *recorded, state = self._ahead([mark - self.time for mark in (*self._marks(time), time)])
        for past in recorded:
            self._record(self.layout.copy(past))
        return state

    def _move(self, time: int) -> None:
        if time > self.time:
            self._adopt(self._peek(time), time)
            if self.repair:
                self.repair.integrate((time - self.time) / SECOND, self.ins, self.outs, self._held_for, self.heard)
            self.time = time
