"""The core of a node under an event policy. The coordinator calls `open` or `fire`, and then `settle`.

Its path depends on the instants at which its inputs change and on nothing else: not on how far it has looked ahead,
nor on when it is woken, asked for its records, or handed a message that is due later.
"""

from array import array
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from agent.core.event_trigger import Attributes, Condition, Sample, numbers_from
from agent.core.flow_node import FlowNode
from agent.core.links import HEARTBEAT, LINK_UP, START, TRIGGER, quantised
from agent.core.motion import Path
from agent.core.node import Report
from agent.core.spec import Spec
from agent.laws.base import Flow
from agent.numerics.crossing import Sight, Sightings
from agent.numerics.values import SECOND, State, Vector
from topology.graph import Links, Neighbours
from topology.schedule import NEVER

MOST_PIECES = 256
"""That a node looks ahead at one go."""


class Need(IntEnum):
    """Why a node wants to be woken, in the order in which one instant serves them."""

    STOP = 0  # it has diverged
    OPEN = 1  # a heartbeat or a change is due
    SETTLE = 2  # a message arrives, or it has looked no further ahead
    FIRE = 3


class EventNode(FlowNode):
    def __init__(self, spec: Spec, law: Flow) -> None:
        self.per_link = bool(spec.trigger and spec.trigger.per_link)
        self.samples: dict[int | None, Sample] = {}  # by receiver, or under None for all
        self.trigger_states: dict[int | None, State] = {}  # for each sample, at the time last asked for
        self.conditions: list[Condition] = []  # for the samples in use
        self.path: Path | None = None  # from `time` on; None from a change of input until the next `settle`
        super().__init__(spec, law)
        self.heartbeat = spec.network.heartbeat
        self.carried: dict[int, int] = {}  # for each out-link, when the value that it last carried was sampled
        self.beats: dict[int, int] = {}  # for each out-link, when its heartbeat is due
        self.pace = 0  # the mean span between its last few changes of input
        self.scans: list[Sightings] = []  # for each condition, like `sighted`
        self.sighted: list[tuple[int, Sight]] = []

    def open(self, time: int, links: Links | None) -> None:
        """Apply a change and a graph switch; send the start, link-up and heartbeat messages."""
        self._move(time)
        self._change()
        self.ins, self.outs = links or (self.ins, self.outs)
        for key in self._keys():
            if key not in self.samples:
                output = self._output()
                self.samples[key] = Sample(key, output, quantised(output, self.quantum), time)
                self.trigger_states[key] = self.first_state
            sample, served = self.samples[key], self._served(key)
            fresh = tuple([link for link in served if self.carried.get(link[0]) != sample.time])
            self._transmit(LINK_UP if time else START, sample, fresh)
            if self.heartbeat:
                self._transmit(HEARTBEAT, sample, tuple([link for link in served if self.beats[link[0]] <= time]))

    def fire(self, time: int) -> None:
        due = self._due()
        self._move(time)
        for condition in due:
            key = condition.sample.receiver
            self.trigger_states[key] = condition.fire(time, self.trigger_states[key])
        for sample in [condition.sample for condition in due] if self.trigger else self.samples.values():
            sample.output = self._output()
            sample.held, sample.time, sample.count = quantised(sample.output, self.quantum), time, sample.count + 1
            self._transmit(TRIGGER, sample, self._served(sample.receiver))

    def settle(self, time: int) -> tuple[int, int]:
        """Take the messages that are due. Returns when the node next needs waking, which may be now, and why."""
        align = self.timing.align
        if self.path is None or align(self.mailbox.next_arrival()) <= time:
            self._move(time)
            self._deliver()
            if self.diverged <= time:
                return time, Need.STOP
            self._set_out()
        span, sight = self._look(time - self.time)
        if sight is Sight.END and self.time + span <= time:
            self._move(time)
            self.diverged = min(self.diverged, time)
            return time, Need.STOP
        wake = min(self.time + span, NEVER), Need.FIRE if sight is Sight.CROSSING else Need.SETTLE
        duty = self.upcoming.due
        if self.heartbeat:
            duty = min([duty, *[self.beats[receiver] for receiver, _ in self.outs]])
        if duty <= wake[0]:
            wake = min(wake, (align(duty), Need.OPEN))
        return min(wake, (align(self.mailbox.next_arrival()), Need.SETTLE)) if self.mailbox.pending else wake

    def act(self, time: int, fires: bool) -> tuple[int, int, list[int]]:
        """`fire` if told to, and `settle`. A node that will fire next also says to whom, so that they can wait."""
        if fires:
            self.fire(time)
        wake, need = self.settle(time)
        due = self._due() if need == Need.FIRE else ()
        return wake, need, [receiver for condition in due for receiver, _ in self._served(condition.sample.receiver)]

    def probe(self, times: list[int]) -> bytes:
        """For the central trigger: the sample, then the outputs at `times` if no input changes before then."""
        assert self.path
        numbers = array("d", self.outputs.flatten(self.samples[None].output))
        for y in self.path.preview([time - self.time for time in times]):
            numbers.extend(self.motion.equations.output(y))
        return numbers.tobytes()

    def collect(self, time: int) -> Report:
        for text in self.attributes.warnings() if self.attributes else ():
            self.warn(text)
        return super().collect(time)

    def _build(self) -> None:
        super()._build()
        spec, step = self.spec, self.timing.step / SECOND or None
        self.trigger = spec.trigger(self.law, spec.trigger_gains, step) if spec.trigger else None
        self.attributes = Attributes(self.trigger) if self.trigger else None
        self.first_state = numbers_from(self.trigger, "start", self.trigger.start()) if self.trigger else ()
        self.stateful = bool(self.trigger and self.trigger.has_state() and self.first_state)

    def _keys(self) -> Sequence[int | None]:
        return [receiver for receiver, _ in self.outs] if self.per_link else (None,)

    def _served(self, key: int | None) -> Neighbours:
        return self.outs if key is None else tuple([link for link in self.outs if link[0] == key])

    def _held_for(self, neighbour: int) -> State:
        return self.samples[neighbour if self.per_link else None].held

    def _transmit(self, cause: int, sample: Sample, links: Neighbours) -> None:
        self.outbox.send(self.time, cause, links, sample.output)
        for receiver, _ in links:
            self.carried[receiver] = sample.time
            if self.heartbeat:
                self.beats[receiver] = self.time + self.heartbeat.silence(self.time, sample.time, sample.count)

    def _set_out(self) -> None:
        """The path from here, and a scan of it for each sample. Without any, it still looks out for divergence."""
        start = self.layout.flatten(self.state)
        self.conditions = conditions = []
        if self.trigger:
            for key in self._keys():
                sample, state = self.samples[key], self.trigger_states[key]
                place = slice(len(start), len(start) + len(state)) if self.stateful else None
                start = (*start, *state) if place else start
                held = sample.view(self.time, state, self.ins, self.heard)
                conditions.append(Condition(self.trigger, self.motion.equations, sample, held, place))

        def trigger_rate(span: float, y: Vector) -> Vector:
            return [rate for condition in conditions for rate in condition.rate(span, y)]

        self.path = path = self.motion.path(start, self.drive, trigger_rate if self.stateful else None, self.pace)
        rest = max(self.timing.min_gap, 1) - self.time
        self.scans = [
            self.motion.sightings(path, condition.gap, max(condition.sample.time + rest, 0)) for condition in conditions
        ] or [self.motion.sightings(path, lambda *_: -1.0, NEVER)]
        self.sighted = [next(scan) for scan in self.scans]

    def _look(self, now: int) -> tuple[int, Sight]:
        """The first thing in sight. What lies beyond the next change of input is wasted, so it looks about that far."""
        sighted, first = self.sighted, min(self.sighted)
        if first[1] is not Sight.NOTHING or 0 < now < first[0]:
            return first
        far, pieces = min(max(3 * self.pace // 2, 3 * now), self.timing.duration - self.time), 0
        while first[1] is Sight.NOTHING and (first[0] <= now or (first[0] < far and pieces < MOST_PIECES)):
            which, pieces = sighted.index(first), pieces + 1
            sighted[which] = next(self.scans[which])
            first = min(sighted)
        return first

    def _due(self) -> list[Condition]:
        first = min(self.sighted)
        return [condition for k, condition in enumerate(self.conditions) if self.sighted[k] == first]

    def _state_at(self, time: int) -> State:
        """The law's. It also brings `trigger_states` to that time."""
        if self.path is None:
            return self.layout.copy(self.state)
        y = self.path.at(time - self.time)
        for condition in self.conditions:
            if condition.place:
                self.trigger_states[condition.sample.receiver] = tuple(y[condition.place])
        return self.layout.unflatten(y)

    def _peek(self, time: int) -> State:
        for mark in self._marks(time):
            self._record(self._state_at(mark))
        return self._state_at(time)

    def _record(self, state: State, trigger_state: State = ()) -> None:
        """Of a trigger that decides for each link, the mean state."""
        if self.stateful:
            states = list(self.trigger_states.values()) or [self.first_state]
            trigger_state = states[0] if len(states) == 1 else tuple(np.mean(states, axis=0).tolist())
        super()._record(state, trigger_state)

    def _move(self, time: int) -> None:
        """To where an input changes."""
        if self.path and time > self.time:
            self.pace += (time - self.time - self.pace) // 4
            super()._move(time)
            self.motion.leave(self.path)
        self.path = None
