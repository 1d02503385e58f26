"""The two ends of a link that holds its last value, with shares that stay owed and the repair's running sums."""

from collections.abc import Sequence

import numpy as np

from agent.core.faults import LOST
from agent.core.links import Frame, Outgoing
from agent.numerics.values import Floats, Ints, Layout, RunningSum, State, Value, flatten
from topology.schedule import NEVER

_ALL = slice(None)


class Shape:
    """Where in a flat message the shares are, and the numbers whose disagreement the law adds up."""

    def __init__(self, example: State, shares: tuple[int, ...], integrates: tuple[int, ...]) -> None:
        layout = Layout(example)
        self.size, self.parts = layout.size, layout.unflatten
        self.nothing = self.parts(np.zeros(self.size))
        self.shares, self.integrates = shares, integrates
        part_of = np.repeat(np.arange(len(example)), [np.size(value) for value in example])
        self.shared, self.summed = np.isin(part_of, shares), np.isin(part_of, integrates)

    def copied(self, parts: State) -> Sequence[Value]:
        return [value for part, value in enumerate(parts) if part not in self.shares] if self.shares else parts

    def change(self, offered: Floats, held: Floats, links: Sequence["OutLink"]) -> Floats:
        """y − ŷ. For a share it is the most that is owed on any of the links."""
        if not self.shares:
            return offered - held
        owed = np.abs([link.owed for link in links]).max(axis=0) if links else 0.0
        return np.where(self.shared, owed, offered - held)

    def spoilt(self, message: Outgoing, frame: Frame) -> Floats:
        """The shares of a message that the network has lost or rounded away."""
        spoilt = np.zeros(self.size)
        arrived = 0.0 if frame[2] == LOST else frame[4][0]
        spoilt[_ALL if message.positions is None else message.positions] = message.values[0] - arrived
        return spoilt * self.shared


class _Integral:
    """Σ a and Σ a y over the rounds so far."""

    def __init__(self, size: int) -> None:
        self.weight, self.values = RunningSum(), RunningSum(np.zeros(size))

    def add(self, weight: float, parts: State) -> None:
        self.weight.add(weight)
        self.values.add(weight * np.array(flatten(parts)))


class OutLink:
    def __init__(self, shape: Shape, repair: bool) -> None:
        self.shape, self.repair = shape, repair
        self.carried = 0  # which sample it last carried, counted from 1
        self.beat = NEVER  # when its heartbeat is due
        self.owed = np.zeros(shape.size)
        self.given = RunningSum(np.zeros(shape.size))
        self.integral = _Integral(shape.size)
        self.turn = 0

    def owe(self, offered: Floats) -> None:
        if self.shape.shares:
            self.owed = self.owed + offered * self.shape.shared

    def message(self, cause: int, held: Floats, positions: Ints | None) -> Outgoing:
        shape = self.shape
        if positions is not None and self.repair:
            # One more number, each in its turn: one that was lost and has not changed since would never be sent again.
            positions, self.turn = np.union1d(positions, [self.turn]), (self.turn + 1) % shape.size
        where = _ALL if positions is None else positions
        if shape.shares:
            paid = np.zeros(shape.size)
            paid[where] = self.owed[where]
            self.owed = self.owed - paid
            if self.repair:
                self.given.add(paid)
            held = np.where(shape.shared, self.given.value if self.repair else paid, held)
        sums = (
            (self.integral.values.value[where][shape.summed[where]], self.integral.weight.value)
            if shape.integrates
            else ()
        )
        return Outgoing(cause, (held[where],), sums, positions)


class InLink:
    def __init__(self, shape: Shape, repair: bool) -> None:
        self.shape, self.repair = shape, repair
        self.value = np.zeros(shape.size)
        self.numbers = np.zeros(shape.size, dtype=np.int64)  # of the message that each value came in
        self.delivered = 0  # the number of the newest message
        self.whole = self.fresh = False
        self.held: State = ()
        self.taken = np.zeros(shape.size)
        self.integral = _Integral(shape.size)

    def take(self, number: int, payload: State) -> tuple[Floats | None, Value]:
        """The shares that the message brings, if the law has any, and Σ a (true ŷ − the value used) so far."""
        shape, values = self.shape, payload[0]
        if self.repair and number <= self.delivered:
            return None, 0.0
        compressed = len(payload) % 2 == 0  # the values and any two running sums come before the positions
        where = payload[-1].astype(np.int64) if compressed else np.arange(shape.size)
        shares, missed = None, self._missed(where, values, *payload[1:3]) if shape.integrates else 0.0
        if shape.shares:
            shares = np.zeros(shape.size)
            shares[where] = (values - self.taken[where]) * shape.shared[where]
            if self.repair:
                self.taken[where] = values
        if number <= self.delivered:  # an older message never replaces a newer one
            newer = self.numbers[where] < number
            where, values = where[newer], values[newer]
        self.value[where], self.numbers[where] = values, number
        self.delivered, self.fresh = max(self.delivered, number), True
        return shares, missed

    def _missed(self, where: Ints, values: Floats, integrals: Floats, weight: float) -> Floats:
        used, summed, missed = self.integral.values, self.shape.summed[where], np.zeros(self.shape.size)
        where, error = where[summed], used.error + missed
        true = integrals + values[summed] * (self.integral.weight.value - weight)
        missed[where] = (true - used.value[where]) - error[where]
        used.value[where], error[where] = true, 0.0
        used.error = error
        return missed

    def complete(self, own: State) -> None:
        """Brings `held` up to date, with the receiver's own numbers for any that have never come."""
        self.whole = self.whole or bool(self.numbers.all())
        if not self.whole:
            self.held = self.shape.parts(np.where(self.numbers > 0, self.value, flatten(own)))
        elif self.fresh:
            self.held = self.shape.parts(self.value)
        self.fresh = False
