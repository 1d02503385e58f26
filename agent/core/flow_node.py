"""The core of a node whose law is a differential equation, and its periodic operation."""

from agent.core.flow_repair import FlowRepair
from agent.core.links import SAMPLE, Frame, quantised
from agent.core.motion import motion_of
from agent.core.node import Node
from agent.core.spec import Spec
from agent.laws.base import Flow
from agent.numerics.values import SECOND, State, plain
from topology.graph import Links, Neighbours
from topology.schedule import NEVER


class FlowNode(Node):
    def __init__(self, spec: Spec, law: Flow) -> None:
        self.law = law
        self.sample = plain(law.output(plain(law.start())))
        self.repair = FlowRepair(self.sample) if spec.network.repair else None
        super().__init__(spec, law, self.repair.stamp if self.repair else None)
        self.motion = motion_of(law, self.state, spec.timing.step)
        self.time = 0  # the instant that `state` belongs to
        self.held = self.sample  # ŷ_i: the sample as the neighbours receive it
        self.ins: Neighbours = ()
        self.outs: Neighbours = ()
        self.heard: dict[int, State] = {}
        self.numbers: dict[int, int] = {}  # of the newest message from each sender
        self.drive: State = ()
        self._peek(0)

    def send(self, time: int, links: Links) -> None:
        self.ins, self.outs = links
        self._resample()
        self.outbox.send(time, SAMPLE, self.outs, self.sample)

    def step(self, time: int, frames: list[Frame]) -> None:
        end = min(time + self.timing.period, self.timing.duration)
        if self.outbox.uniform:
            self.mailbox.received += len(frames)
            for frame in frames:
                self.heard[frame[0]] = frame[4]
            self._disagree()
            self._move(end)
            return
        for frame in frames:
            self.mailbox.accept(frame)
        while self.time < end:
            self._deliver()
            self._move(min(self.timing.align(self.mailbox.next_arrival()), end))

    def _resample(self) -> None:
        self.sample = plain(self.law.output(self.state))
        self.held = quantised(self.sample, self.quantum)

    def _deliver(self) -> None:
        for _, sender, number, _, _, payload in self.mailbox.due(self.time):
            if number > self.numbers.get(sender, 0):
                self.numbers[sender] = number
                if self.repair:
                    payload, missed = self.repair.take(sender, payload)
                    self._adopt(plain(self.law.repaired(self.state, missed)), self.time)
                self.heard[sender] = payload
        self._disagree()

    def _disagree(self) -> None:
        """g_i for each output. A link counts as down until it has delivered."""
        drive, heard = [], self.heard
        for part, own in enumerate(self.held):
            total = own - own
            for sender, weight in self.ins:
                if sender in heard:
                    total = total + weight * (own - heard[sender][part])
            drive.append(total)
        self.drive = tuple(drive)

    def _ahead(self, spans: list[int]) -> list[State]:
        if self.diverged != NEVER or not spans[-1]:
            return [self.state] * len(spans)
        return self.motion.states(self.state, self.drive, spans)

    def _peek(self, time: int) -> State:
        if self._mark > time:
            return self._ahead([time - self.time])[0]
        *recorded, state = self._ahead([mark - self.time for mark in (*self._marks(time), time)])
        for past in recorded:
            self._record(past)
        return state

    def _move(self, time: int) -> None:
        if time > self.time:
            self._adopt(self._peek(time), time)
            if self.repair:
                self.repair.integrate((time - self.time) / SECOND, self.ins, self.outs, self.held, self.heard)
            self.time = time
