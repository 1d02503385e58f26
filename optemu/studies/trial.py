"""One run of a study: on the fastest engine that gives the same answer, and with no files unless asked."""

from typing import Any

from agent.core.faults import LinkModel
from coordinator.engines.ideal import Ideal
from optemu.runs.execution import Execution, Watch
from optemu.scenario.model import Model
from optemu.scenario.plugins import LAWS
from optemu.scenario.source import Scenario

DEFAULT_SEEDS = 5


def fastest_engine(model: Model) -> str:
    """Nothing promises that a plugin's vectorised sums round as its nodes' do."""
    exact = model.law in LAWS or model.timing.policy == "continuous"
    return "ideal" if exact and Ideal.refusal(model.stage()) is None else "inline"


class Trial(Execution):
    def __init__(self, model: Model, watch: Watch | None = None) -> None:
        super().__init__(model, fastest_engine(model), watch=watch)

    def run(self, *arguments: Any, **options: Any) -> Any:
        """A run that a signal cut short is no result."""
        summary = super().run(*arguments, **options)
        if self.interrupts.pending or summary["outcome"] == "interrupted":
            raise KeyboardInterrupt
        return summary


def seeded(scenario: Scenario, offset: int) -> Scenario:
    """The seeds of a study count up from the scenario's own. One that is no number is left for `resolve` to refuse."""
    seed = scenario.get("seed", 0)
    return scenario.set({"seed": seed + offset}) if offset and type(seed) in (int, float) else scenario


def _is_random(link: LinkModel) -> bool:
    fixed = link.delay.quantile(0.1) == link.delay.quantile(0.999)
    return 0 < link.loss < 1 or link.burst.enter > 0 or 0 < link.duplicate < 1 or not fixed


def has_random_faults(model: Model) -> bool:
    return any(map(_is_random, (model.network.default, *model.network.links.values())))


def depends_on_seed(model: Model) -> bool:
    topology = model.settings.topology
    drawn = (topology.generate or "").startswith("random") or topology.split or model.settings.problem.random
    return bool(drawn) or has_random_faults(model)


def held_gains(scenario: Scenario, model: Model, but: str = "") -> Scenario:
    """With numbers for "auto" and "distributed", which would otherwise follow the key that a study changes."""
    return scenario.set({key: value for key, value in model.chosen.items() if key != but})
