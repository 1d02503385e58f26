"""What a law implements and declares. The built-in ones use the same interface as a user's."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from agent.declarations import Declared, Gains, Need
from agent.numerics.costs import Cost
from agent.numerics.values import State, Value, plain
from agent.triggers.base import Trigger
from agent.triggers.fading import Fading


@dataclass(frozen=True)
class Local:
    """All that a node knows before the run."""

    cost: Cost
    start: Value
    auxiliary: Value = 0.0
    demand: Value = 0.0
    lower: Value = -math.inf
    upper: Value = math.inf
    least_curvature: Value = 0.0
    greatest_curvature: Value = math.inf
    resource: Value = 1.0  # C_i, the unit vector of the node's resource
    surplus: Value = 0.0
    max_degree: Value = 0.0  # the greatest weighted in-degree of any node in any graph: the one global fact
    index: Value = 0  # the node's position, from 0, by which its neighbours know it
    seed: Value = 0  # of the node's own random stream

    def copy(self) -> Local:
        """With arrays of its own, which a law may change in place as it can in a process of its own."""
        arrays: dict[str, Value] = {key: v.copy() for key, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays) if arrays else self


class Law(Declared):
    """What flows and round-based laws share. A state is a tuple of values, the decision x first."""

    problem: ClassVar[str] = "consensus"
    needs: ClassVar[tuple[Need, ...]] = ("smooth", "curvature")
    columns: ClassVar[tuple[str, ...]] = ("x",)
    """Names for what `report` returns. The one called `price` is the node's price."""
    limits: ClassVar[bool] = False
    """Whether the law keeps a scalar x between `lower` and `upper`, and can share several resources."""
    vectorised: ClassVar[bool] = False
    """Whether the formulas also work on arrays with a row for each node."""
    trigger: ClassVar[type[Trigger] | None] = None
    """The trigger that the policy `event` uses unless another is named."""
    outputs_agree: ClassVar[bool] = True
    """Whether the values that the nodes send, shares aside, are equal at the optimum."""
    biased_by_faults: ClassVar[bool] = True
    """Whether lost or late messages move the point at which it comes to rest, unless they are repaired."""
    negative_surplus: ClassVar[bool] = False
    """With `limits`: whether the units may start above the total."""
    tests_feasibility: ClassVar[bool] = False
    """With `limits`: whether it ignores the costs, and its price is the share of each unit's range that is used."""
    starter: ClassVar[str | None] = None
    """The feasibility test whose result `algorithm.start = "distributed"` starts it from."""
    when_slow: ClassVar[str | None] = None
    """The law to suggest where this one needs very many rounds."""
    designs: ClassVar[tuple[str, ...]] = ()
    """The keys that may be "distributed", for which `local_bound` gives each node's bound."""

    def __init__(self, node: Local, gains: Gains) -> None:
        super().__init__(gains)
        self.node = node
        self.cost = node.cost

    @cached_property
    def random(self) -> np.random.Generator:
        """This node's own stream, which the scenario's seed and the node's name fix."""
        if np.ndim(self.node.seed):
            raise TypeError("a vectorised law cannot use self.random; remove `vectorised`, or use another engine")
        return np.random.Generator(np.random.PCG64(self.node.seed))

    @abstractmethod
    def start(self) -> State: ...

    def report(self, state: State) -> State:
        return state

    def conserved(self, state: State) -> Value | None:
        """This node's part of the sum that the law keeps constant over a perfect network."""
        return None

    def repaired(self, state: State, missed: State) -> State:
        """The state once a_ij (true ŷ_j − the value used), summed over senders and time, is accounted for."""
        raise NotImplementedError

    def changed(self, state: State, before: Local) -> State:
        """The state after a change during the run. `self.node` and `self.cost` are already the new ones."""
        return state

    def local_bound(self, key: str, degree: float, step: float | None, period: float) -> float:
        """The greatest value of one of `designs` that this node's own data allow."""
        raise NotImplementedError

    @classmethod
    @abstractmethod
    def repairable(cls) -> bool: ...


class Flow(Law):
    """A law that is a differential equation, driven by the disagreement of sampled outputs."""

    affine: ClassVar[bool] = False
    """Whether `rate` is affine in the state when the cost is quadratic, which allows a closed form."""

    def output(self, state: State) -> State:
        return state[:1]

    @abstractmethod
    def rate(self, state: State, disagreement: State) -> State:
        """The time derivative, given g_i = Σ_j a_ij (ŷ_i − ŷ_j) for each output."""

    def euler(self, state: State, disagreement: State, step: float) -> State:
        rates = self.rate(plain(state), disagreement)  # a copy, which `rate` may change in place
        return tuple([value + step * rate for value, rate in zip(state, rates, strict=True)])

    @classmethod
    def repairable(cls) -> bool:
        return cls.repaired is not Law.repaired


class Inbox(Protocol):
    """The messages that one round takes. `part` is a position in a message."""

    @property
    def round(self) -> int:
        """Counted from 0."""

    @property
    def heard(self) -> Value:
        """How many senders were heard."""

    @property
    def senders(self) -> tuple[int, ...]:
        """Who they are, in the order of `values`. Not for vectorised laws."""

    @property
    def degree(self) -> Value:
        """d_i = Σ_j a_ij in this round's graph, whether or not each j was heard."""

    @property
    def out_links(self) -> Value: ...

    def own(self, part: int) -> Value:
        """This node's value as its neighbours hold it."""

    def values(self, part: int) -> list[Value]:
        """The newest value from each sender heard. Not for vectorised laws."""

    def total(self, part: int) -> Value:
        """The sum of every share taken, or of the newest value from each sender."""

    def disagreement(self, part: int, weighted: bool = True) -> Value:
        """Σ_j a_ij (own value − newest value from j), over the senders heard."""


Sending = State | Mapping[int, State | None] | None
"""One message for every out-link, a message for each receiver named, or silence."""


class Rounds(Law):
    """A law that sends once, and then updates once, in each round."""

    trigger = Fading
    shares: ClassVar[tuple[int, ...]] = ()
    """The parts of a message that are handed over, not copied. The repair makes up for lost ones. The first is the
    one that `conserved` counts."""
    integrates: ClassVar[tuple[int, ...]] = ()
    """The parts whose disagreement adds up in the conserved sum. The repair hands `repaired` what was missed."""
    reliable: ClassVar[bool] = False
    """Whether it runs a protocol of its own that copes with loss and delay. Its messages must then stay as they are."""

    @cached_property
    def receivers(self) -> list[int]:
        """This round's out-neighbours. The node sets them before each `send`."""
        raise TypeError("self.receivers exists only in `send` and `update`, and not in a vectorised law")

    def takes_receivers(self) -> bool:
        """False, before its first round, for a law that uses that name for something of its own."""
        return "receivers" not in vars(self) and type(self).receivers is Rounds.receivers

    @abstractmethod
    def send(self, state: State, out_links: Value) -> Sending: ...

    @abstractmethod
    def update(self, state: State, inbox: Inbox) -> State: ...

    def is_quiet(self, state: State) -> bool:
        """For a law with a stopping rule: whether this node has nothing left to do."""
        return False

    @classmethod
    def repairable(cls) -> bool:
        return bool(cls.shares or cls.integrates)
