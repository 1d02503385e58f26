"""The head of every message: the leader's newest order and the alerts, which each node passes on."""

from typing import NamedTuple

from agent.laws.price_search.bracket import Bracket, Decision
from agent.numerics.values import Floats

UNDECIDED, PROVISIONAL, FINAL = 0.0, 1.0, 2.0


class Order(NamedTuple):
    """Only the leader makes one. The one with the greater serial number holds."""

    serial: float = 0.0
    epoch: float = 0.0  # from 1; each has one bracket
    status: float = UNDECIDED  # of the decision
    bracket: Bracket = Bracket(0.0, 0.0)
    decision: Decision = Decision(0.0, 0.0, 0.0)


class Alerts(NamedTuple):
    """Any node may raise one, and the greatest value holds."""

    no_tree: float = 0.0  # 1 once a link is known to be one-way, or the graph to switch
    broken: float = 0.0  # the last epoch in which a node lost touch with its parent
    changed: float = 0.0  # the last round in which a node's supply or demand changed


class Notice(NamedTuple):
    order: Order = Order()
    alerts: Alerts = Alerts()

    def numbers(self) -> list[float]:
        order = self.order
        return [order.serial, order.epoch, order.status, *order.bracket, *order.decision, *self.alerts]

    def merged(self, numbers: list[float]) -> "Notice":
        """With what is newer in another node's notice."""
        order = self.order
        if numbers[0] > order.serial:
            order = Order(numbers[0], numbers[1], numbers[2], Bracket(*numbers[3:5]), Decision(*numbers[5:_ALERTS]))
        return Notice(order, Alerts(*map(max, self.alerts, numbers[_ALERTS:])))

    def alerted(self, **alerts: float) -> "Notice":
        return Notice(self.order, self.alerts._replace(**alerts))


HEAD = len(Notice().numbers())
_ALERTS = HEAD - len(Alerts())


def epoch_of(message: Floats) -> float:
    return float(message[1])


def without_tree(message: Floats) -> bool:
    return bool(message[_ALERTS])
