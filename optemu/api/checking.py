"""`optemu.check`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from optemu.scenario.plugins import Plugin
from optemu.scenario.source import Scenario, load
from optemu.storage.folder import FORMAT
from optemu.theory.assessment import assess
from optemu.theory.resolve import resolve


def check(
    scenario: str | os.PathLike[str] | Scenario,
    *,
    set: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> dict[str, Any]:
    """What the theorems promise for a scenario with the keys in `set` changed, as `optemu check --json` prints it.

    Runs nothing. Raises InputError for bad input; a failed condition or an infeasible total is a finding.
    """
    model = resolve(load(scenario, plugins).set(set or {}), runnable=False)
    assessment = assess(model)
    return {
        "format": FORMAT,
        "title": model.settings.title,
        "law": model.law.name,
        "policy": model.timing.policy,
        **assessment.as_json(),
        "notes": list(model.notes),
        "warnings": [*model.warnings, *filter(None, [assessment.workload])],
    }
