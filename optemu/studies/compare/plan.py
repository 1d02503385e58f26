"""What a comparison will run, worked out and checked before anything does."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from agent.core.faults import Network
from agent.numerics.values import SECOND
from optemu.errors import InputError
from optemu.scenario.model import Model
from optemu.scenario.source import Scenario
from optemu.scenario.validation import shown
from optemu.studies.compare.candidates import periodic
from optemu.studies.compare.period_search import rounded
from optemu.studies.pool import require_count
from optemu.studies.trial import DEFAULT_SEEDS, Trial, has_random_faults, held_gains, seeded
from optemu.theory.assessment import Assessment, assess
from optemu.theory.resolve import resolve

# The most samples, summed over the nodes, in a run that compare chooses itself and in one that the user names.
_MOST_CHOSEN, _MOST_NAMED = 200_000, 20_000_000
_ENOUGH_ROUNDS = 4000  # however many nodes there are


@dataclass(frozen=True)
class Fixed:
    kind: str
    period: Any  # whole nanoseconds, unless it is skipped
    skipped: bool
    note: str | None


def _trigger_policy(scenario: Scenario, model: Model) -> str | None:
    if model.timing.policy == "rounds":
        return None
    if "event" in model.timing.policy:
        return model.timing.policy
    if scenario.get("communication.trigger") or getattr(model.law, "trigger", None):
        return "event"
    table = model.settings.communication
    return "central-event" if table.kappa is not None and table.min_gap is not None else None


class Lineup:
    """`scenarios` has one for each seed, under the trigger if there is one, and `model` is the first of them."""

    def __init__(self, scenario: Scenario, periods: Iterable[float], seeds: int | None) -> None:
        written = resolve(scenario)
        if seeds is None:
            seeds = DEFAULT_SEEDS if has_random_faults(written) else 1
        require_count("seeds", seeds, 10_000)
        policy = _trigger_policy(scenario, written)
        self.notes = list(written.notes)
        self.scenarios = [self._contender(seeded(scenario, offset), written, policy) for offset in range(seeds)]
        self.model = Trial(resolve(self.scenarios[0])).model
        self.no_trigger = None if policy else self._why_no_trigger()
        rounds = max(_MOST_CHOSEN // len(written.names), _ENOUGH_ROUNDS)
        self.shortest = written.timing.duration // rounds
        self.periods: list[Fixed] = []
        named = list(periods) if isinstance(periods, Iterable) and not isinstance(periods, str) else [periods]
        if written.timing.policy == "rounds":
            self.notes += ["The periods are not used: this law sends once in each round."] * bool(named)
            return
        self._explain(written, policy)
        self._add_certified()
        own = [written.timing.period] if written.timing.policy == "periodic" else []
        for period in dict.fromkeys([*map(self._checked, named), *own]):
            self._add("named", period, written.timing.duration * len(written.names) // _MOST_NAMED)

    def _contender(self, scenario: Scenario, written: Model, policy: str | None) -> Scenario:
        if written.chosen and written.timing.policy != "rounds":
            scenario = held_gains(scenario, resolve(scenario))
        return scenario.set({"communication.policy": policy}) if policy else scenario

    def _why_no_trigger(self) -> str:
        name = self.model.law.name
        if self.model.timing.policy == "rounds":
            return f"There is no saving to measure: {name} sends in every round, and has neither trigger nor period."
        return f'There is no saving to measure: {name} has no trigger (communication.trigger = "spread" gives it one).'

    def _explain(self, written: Model, policy: str | None) -> None:
        if policy and policy != written.timing.policy:
            self.notes.append(f'The scenario\'s policy is "{written.timing.policy}"; its trigger ran as "{policy}".')
        if policy == "central-event":
            self.notes.append("The central trigger has to watch every state, and that traffic is not counted here.")
        if gains := [f"{key} = {value:.6g}" for key, value in written.chosen.items() if key.startswith("algorithm")]:
            setup = ", and none counts the messages of the setup" if written.designed else ""
            self.notes.append(f"Every row runs with {', '.join(gains)}{setup}.")

    def _checked(self, period: object) -> int:
        if isinstance(period, bool | str) or not hasattr(period, "__float__"):
            raise InputError(f"periods: found {shown(period)}; expected seconds, such as 0.1")
        changes = {"communication.policy": "periodic", "communication.period": float(period)}
        return resolve(self.scenarios[0].set(changes)).timing.period

    def _add(self, kind: str, period: int, shortest: int, note: str | None = None) -> None:
        if period < shortest:
            samples = f"each node would sample {self.model.timing.duration / period:.2g} times"
            note = " ".join(filter(None, [f"Too short to run: {samples}.", note]))
        self.periods.append(Fixed(kind, period, period < shortest, note))

    def _assessed(self, period: int) -> Assessment:
        """Without the faults, which no theorem covers."""
        model = resolve(periodic(self.scenarios[0], period))
        return assess(dataclasses.replace(model, network=Network()))

    def _add_certified(self) -> None:
        timing = self.model.timing
        # The links in use depend on the period, so the theorem is first asked about one that sees every graph.
        probe = rounded(min(self.model.schedule.shortest_dwell, timing.duration) / 4, timing.step)
        limit = self._assessed(probe).limits.get("period") or 0.0
        longest = min(limit * SECOND * (1 - 1e-9), timing.duration)  # the bounds are strict
        # A period in step with the switching may never see some graph, and the next below it then will.
        periods = [period for share in (1, 0.99, 0.9, 0.5) if (period := rounded(share * longest, timing.step, True))]
        if limit and not periods:
            unit = "algorithm.step" if timing.step else "a nanosecond"
            self.periods.append(Fixed("certified", limit * SECOND, True, f"Too short to run: less than {unit}."))
        elif period := next((period for period in periods if self._assessed(period).certified), 0):
            note = None if self.model.network.faultless else "The theorem assumes a network without faults."
            self._add("certified", period, self.shortest, note)
        else:
            self.notes.append("No theorem certifies a period for this scenario; `optemu check` says why.")
