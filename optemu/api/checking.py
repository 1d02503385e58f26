"""`optemu.check`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from optemu.scenario.plugins import Plugin
from optemu.scenario.source import Scenario, load
from optemu.theory.check import check_scenario


def check(
    scenario: str | os.PathLike[str] | Scenario,
    *,
    set: Mapping[str, object] | None = None,
    plugins: Iterable[Plugin] = (),
) -> dict[str, Any]:
    """What the theorems promise for a scenario with the keys in `set` changed, as `optemu check --json` prints it.

    Runs nothing. Raises InputError for bad input; a failed condition or an infeasible total is a finding.
    """
    return check_scenario(load(scenario, plugins).set(set or {})).as_json()
