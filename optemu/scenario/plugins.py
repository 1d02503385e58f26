"""The laws and triggers that a scenario can name: built in, installed through an entry point, or given by the user."""

import inspect
import os
import sys
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from agent.errors import describe
from agent.laws.base import Flow, Law, Rounds
from agent.laws.gradient_tracking import GradientTracking
from agent.laws.ifp_allocation import IfpAllocation
from agent.laws.ifp_consensus import IfpConsensus
from agent.laws.pi_consensus import PiConsensus, SpreadTrigger
from agent.laws.push_diging import PushDiging
from agent.laws.saddle_point import SaddlePoint
from agent.laws.surplus import Feasibility, SignedSurplus, Surplus
from agent.triggers.base import Trigger
from optemu.errors import InputError
from optemu.scenario.validation import keyword

ENTRY_POINTS = "optemu.plugins"
LAWS: tuple[type[Law], ...] = (
    IfpAllocation, IfpConsensus, PiConsensus, SaddlePoint,
    Surplus, SignedSurplus, Feasibility, GradientTracking, PushDiging,
)  # fmt: skip
BUILT_IN: tuple[type, ...] = (*LAWS, SpreadTrigger)
_RESERVED = {"name", "step", "start", "policy", "period", "trigger", "min_gap", "own"}

Plugin = type | str | os.PathLike[str]


def classes_in(plugin: Plugin) -> list[type]:
    """A class itself, or the laws and triggers that a Python file defines."""
    if isinstance(plugin, type):
        return [_checked(plugin)]
    path = Path(plugin)
    # No import can find this module, so its classes reach the node processes by value.
    module = types.ModuleType(f"optemu_plugin_{path.stem}")
    module.__file__ = str(path.resolve())
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: the plugin cannot be read: {error.strerror}") from None
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, module.__file__, "exec"), module.__dict__)
    except Exception as error:
        raise InputError(f"{path}: the plugin does not load: {describe(error)}") from error
    finally:
        del sys.modules[module.__name__]
    if found := _defined_in(module):
        return found
    raise InputError(f"{path}: found no subclass of optemu.Flow, optemu.Rounds or optemu.Trigger with a `name`")


def _defined_in(module: types.ModuleType) -> list[type]:
    kinds = [value for value in vars(module).values() if isinstance(value, type) and issubclass(value, Law | Trigger)]
    return [_checked(kind) for kind in kinds if "name" in vars(kind) and kind not in BUILT_IN]


def _checked(kind: Any) -> type:
    if not issubclass(kind, Flow | Rounds | Trigger):
        raise InputError(f"{kind.__name__}: a plugin is a subclass of optemu.Flow, optemu.Rounds or optemu.Trigger")
    faults = []
    if not isinstance(getattr(kind, "name", None), str):
        faults.append('it needs a name, such as name = "my-law"')
    elif any(name_of(kind) == name_of(ours) and kind is not ours for ours in BUILT_IN):
        faults.append(f'the name "{kind.name}" is taken by a built-in one')
    if inspect.isabstract(kind):
        faults.append(f"it must define {', '.join(sorted(kind.__abstractmethods__))}")
    if getattr(kind, "problem", "consensus") not in ("consensus", "allocation"):
        faults.append('its `problem` must be "consensus" or "allocation"')
    if unusable := [key for key in kind.defaults if key in _RESERVED or key != key.lower()]:
        faults.append(
            f"rename {', '.join(unusable)} in `defaults`: a key is in lower case, and not one of optemu's own"
        )
    if faults:
        raise InputError(*(f"{kind.__name__}: {fault}" for fault in faults))
    return kind


def name_of(kind: Any) -> str:
    return keyword(kind.name)


def _installed() -> Iterable[type]:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            loaded = entry.load()
        except Exception as error:
            raise InputError(f"the installed plugin {entry.value} does not load: {describe(error)}") from error
        yield from _defined_in(loaded) if isinstance(loaded, types.ModuleType) else [_checked(loaded)]


def available(base: type, given: Iterable[type], wanted: str | None = None) -> dict[str, Any]:
    """By name. Installed plugins are loaded only if `wanted` is not found without them."""
    found = {name_of(kind): kind for kind in (*BUILT_IN, *given) if issubclass(kind, base)}
    if wanted is None or keyword(wanted) not in found:
        found = {name_of(kind): kind for kind in _installed() if issubclass(kind, base)} | found
    return found
