"""The runs of a sweep: every combination of the varied values, times the seeds."""

import itertools
import math
from collections.abc import Iterable, Mapping

from optemu.errors import InputError
from optemu.scenario.model import Model
from optemu.scenario.source import Scenario
from optemu.scenario.validation import keyword, shown
from optemu.storage.sweep import Value
from optemu.studies.pool import require_count
from optemu.studies.seeds import seeded
from optemu.studies.trial import Trial
from optemu.theory.resolve import resolve

MOST_RUNS = 1_000_000


def _described(value: object) -> Value:
    """A varied value as JSON can hold it."""
    if isinstance(value, dict):
        return {key: _described(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_described(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return getattr(value, "__name__", type(value).__name__)


def _listed(key: str, values: Iterable[object]) -> list[object]:
    if not isinstance(key, str) or not key.strip():
        raise InputError(f'vary: found the key {shown(key)}; expected text such as "network.loss"')
    listable = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    if listed := list(itertools.islice(values, MOST_RUNS + 1)) if listable else []:
        return listed
    raise InputError(f"vary: {key}: found {shown(values)}; expected a list of one or more values")


class Grid:
    """Rows count from 1, with the first key changing slowest and the seed fastest."""

    def __init__(self, scenario: Scenario, vary: Mapping[str, Iterable[object]], seeds: int) -> None:
        require_count("seeds", seeds)
        if not isinstance(vary, Mapping):
            raise InputError(f'vary: found {shown(vary)}; expected a dict such as {{"network.loss": [0, 0.1]}}')
        listed = [(key, _listed(key, values)) for key, values in vary.items()]
        self.vary = {keyword(key) if keyword(key) == "seed" else key: values for key, values in listed}
        if len({keyword(key) for key in self.vary}) < len(vary):
            raise InputError("vary: a key is given twice; list all its values at once")
        self.base, self.seeds = scenario, int(seeds)
        self.size = self.seeds * math.prod(map(len, self.vary.values()))
        if self.size > MOST_RUNS:
            raise InputError(f"vary: this grid has {self.size:,} runs, and the limit is {MOST_RUNS:,}")
        self.cells = list(itertools.product(*self.vary.values()))

    def scenario(self, row: int) -> Scenario:
        cell, offset = divmod(row - 1, self.seeds)
        return seeded(self.base.set(dict(zip(self.vary, self.cells[cell], strict=True))), offset)

    def holders(self) -> dict[str, list[Scenario]]:
        """For each value of each key, a scenario that holds it in the form that a file would."""
        return {key: [Scenario().set({"value": value}) for value in values] for key, values in self.vary.items()}

    def described(self) -> dict[str, list[Value]]:
        return {key: [_described(holder.get("value")) for holder in held] for key, held in self.holders().items()}

    def first_valid(self) -> Model:
        """Raises the first cell's InputError if no cell can run, as happens when a key is misspelt."""
        errors: list[InputError] = []
        for row in range(1, self.size + 1, self.seeds):
            try:
                return Trial(resolve(self.scenario(row))).model
            except InputError as error:
                errors = errors or [error]
        raise errors[0]
