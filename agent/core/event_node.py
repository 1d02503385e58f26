"""The core of a node under an event policy. The coordinator calls `open` or `fire`, and then `settle`."""

import math
from array import array
from enum import IntEnum

from agent.core.flow_node import FlowNode
from agent.core.links import HEARTBEAT, LINK_UP, START, TRIGGER
from agent.core.spec import Spec
from agent.laws.base import Flow
from agent.numerics.crossing import Sight
from agent.numerics.values import SECOND, State, flatten, squared_distance
from agent.triggers.base import Held
from topology.graph import Links, Neighbours
from topology.schedule import NEVER


class Need(IntEnum):
    """Why a node wants to be woken, in the order in which one instant serves them."""

    STOP = 0  # it has diverged
    OPEN = 1  # a heartbeat is due
    SETTLE = 2  # a message arrives, or it has looked no further ahead
    FIRE = 3


class EventNode(FlowNode):
    def __init__(self, spec: Spec, law: Flow) -> None:
        super().__init__(spec, law)
        step = spec.timing.step / SECOND or None
        self.trigger = spec.trigger(law, spec.trigger_gains, step) if spec.trigger else None
        self.heartbeat = spec.network.heartbeat
        self.sampled, self.samples = 0, 1
        self.carried: dict[int, int] = {}  # for each out-link, when the value that it last carried was sampled
        self.beats: dict[int, int] = {}  # for each out-link, when its heartbeat is due
        self.forecast = (0, Need.SETTLE)
        self.ends = NEVER  # when its path ceases to exist, unless an input changes first

    def open(self, time: int, links: Links | None) -> None:
        """Apply a graph switch; send the start, link-up and heartbeat messages."""
        self._move(time)
        self.ins, self.outs = links or (self.ins, self.outs)
        if time == 0:
            self._resample()
        fresh = tuple([link for link in self.outs if self.carried.get(link[0]) != self.sampled])
        self._transmit(LINK_UP if time else START, fresh)
        if self.heartbeat:
            self._transmit(HEARTBEAT, tuple([link for link in self.outs if self.beats[link[0]] <= time]))

    def fire(self, time: int) -> None:
        self._move(time)
        self._resample()
        self.sampled, self.samples = time, self.samples + 1
        self._transmit(TRIGGER, self.outs)

    def settle(self, time: int) -> tuple[int, int]:
        """Take the messages that are due. Returns when the node next needs waking, which may be now, and why."""
        if min(self.forecast[0], self.mailbox.next_arrival()) <= time:
            self._move(time)
            self._deliver()
            if min(self.diverged, self.ends) <= time:
                self.diverged = min(self.diverged, time)
                return time, Need.STOP
            self.forecast = self._predict()
        return min(self.forecast, self._next_duty())

    def probe(self, times: list[int]) -> bytes:
        """For the central trigger: the sample, then the outputs at `times` if no input changes before then."""
        outputs = [self.law.output(state) for state in self._ahead([time - self.time for time in times])]
        return array("d", flatten([value for output in (self.sample, *outputs) for value in output])).tobytes()

    def _transmit(self, cause: int, links: Neighbours) -> None:
        self.outbox.send(self.time, cause, links, self.sample)
        self.forecast = (self.time, Need.SETTLE)
        for receiver, _ in links:
            self.carried[receiver] = self.sampled
            if self.heartbeat:
                self.beats[receiver] = self.time + self.heartbeat.silence(self.time, self.sampled, self.samples)

    def _next_duty(self) -> tuple[int, Need]:
        beat = min([self.beats[receiver] for receiver, _ in self.outs], default=NEVER) if self.heartbeat else NEVER
        align = self.timing.align
        return min((align(beat), Need.OPEN), (align(self.mailbox.next_arrival()), Need.SETTLE))

    def _predict(self) -> tuple[int, Need]:
        """Without a trigger of its own the node still looks ahead, to be woken when it diverges."""
        degree = spread = 0.0
        for sender, weight in self.ins:
            if sender in self.heard:
                degree += weight
                spread += weight * squared_distance(self.held, self.heard[sender])
        now, trigger = self.time / SECOND, self.trigger
        held = Held(now, self.sampled / SECOND, self.held, degree, spread)

        def gap(span: float, state: State) -> float:
            if trigger is None:
                return -1.0
            held.time = now + span
            threshold = min(max(trigger.threshold(held), 0.0), 1e200)
            # Lengths, not their squares: the root finder then meets a nearly straight line.
            return math.sqrt(squared_distance(self.law.output(state), self.sample)) - math.sqrt(threshold)

        after = max(self.sampled + max(self.timing.min_gap, 1) - self.time, 0)
        horizon = min(self._next_duty()[0], self.timing.duration) - self.time
        span, sight = self.motion.crossing(self.state, self.drive, gap, after, horizon)
        self.ends = self.time + span if sight is Sight.END else NEVER
        return self.time + span, Need.FIRE if sight is Sight.CROSSING else Need.SETTLE
