"""A scenario with every key checked and every default worked out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from agent.core.faults import Network
from agent.core.spec import Spec, Timing
from agent.laws.base import Law
from agent.triggers.base import Trigger
from coordinator.stage import Stage
from optemu.scenario import schema
from optemu.scenario.nodes import Nodes
from optemu.scenario.operation import CENTRAL_FLOOR, gains_of
from optemu.scenario.units import Units
from topology.graph import Graph
from topology.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Model:
    label: str
    settings: schema.Settings  # with numbers in place of "auto" and "distributed"
    law: type[Law]
    trigger: type[Trigger] | None  # under the policy `event`
    roster: Nodes
    units: Units
    schedule: Schedule
    network: Network
    timing: Timing
    chosen: Mapping[str, float] = field(default_factory=dict)  # the values found for "auto" and "distributed"
    designed: str | None = None  # the key whose value the nodes work out among themselves
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.roster.names

    @property
    def gains(self) -> dict[str, Any]:
        return gains_of(self.settings.algorithm, self.law.defaults)

    @property
    def trigger_gains(self) -> dict[str, Any]:
        return gains_of(self.settings.communication, self.trigger.defaults) if self.trigger else {}

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        """An instance for each node, to ask questions of. The nodes make their own."""
        gains = self.gains
        return tuple(self.law(local, gains) for local in self.units.locals)

    @cached_property
    def links(self) -> Graph:
        """Every link that the policy uses at some time in the run, with weight 1."""
        return self.schedule.union(self.timing.duration, self.timing.period or self.timing.step or None)

    def stage(self) -> Stage:
        gains, trigger_gains, table = self.gains, self.trigger_gains, self.settings.communication
        specs = [
            Spec(index, self.law, gains, local, self.timing, self.network, self.trigger, trigger_gains)
            for index, local in enumerate(self.units.locals)
        ]
        kappa = table.kappa if isinstance(table.kappa, float) else 0.0
        patience = (self.settings.algorithm.patience or 0) if "patience" in gains else 0
        return Stage(specs, self.schedule, patience, self.settings.run.max_rate, kappa, table.floor or CENTRAL_FLOOR)
