"""Su et al., Remark 3: each node works out its own bound, and the least one spreads."""

from agent.laws.base import Inbox, Rounds
from agent.numerics.values import BOUND, State, Value


class MinConsensus(Rounds):
    """`gains.bound` is a function of no arguments that uses this node's data alone."""

    name = "min-consensus"

    def start(self) -> State:
        return (min(self.gains.bound(), BOUND),)

    def send(self, state: State, out_links: Value) -> State:
        return state

    def update(self, state: State, inbox: Inbox) -> State:
        return (min([state[0], *inbox.values(0)]),)
