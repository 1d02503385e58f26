"""Running sums on the links, which let the next message make up for any that were lost or late."""

from collections import defaultdict

from agent.numerics.costs import ordered_sum
from agent.numerics.values import RunningSum, State, Value


class ShareRepair:
    """For round-based laws: a link carries the sum of all its shares, and the receiver takes what is new in it."""

    def __init__(self, shares: tuple[int, ...]) -> None:
        self.shares = shares
        self.given: dict[tuple[int, int], RunningSum] = defaultdict(RunningSum)
        self.taken: dict[tuple[int, int], Value] = {}

    def stamp(self, receiver: int, values: State) -> tuple[State, State]:
        payload = list(values)
        for part in self.shares:
            self.given[receiver, part].add(values[part])
            payload[part] = self.given[receiver, part].value
        return tuple(payload), ()

    def take(self, sender: int, payload: State) -> State:
        values = list(payload)
        for part in self.shares:
            values[part] = payload[part] - self.taken.get((sender, part), 0.0)
            self.taken[sender, part] = payload[part]
        return tuple(values)

    def balance(self) -> Value:
        """Of the first share, what this node has given less what it has taken. Over all nodes: what is on its way."""
        given = ordered_sum(total.value for (_, part), total in self.given.items() if part == self.shares[0])
        return given - ordered_sum(total for (_, part), total in self.taken.items() if part == self.shares[0])
