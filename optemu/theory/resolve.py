"""Turns a scenario into a model, or reports everything that is wrong with it."""

import dataclasses
from typing import Any

import numpy as np
from msgspec.structs import replace

from agent.errors import describe
from agent.laws.base import Flow, Law
from agent.laws.gradient_tracking import GradientTracking
from agent.laws.surplus import Feasibility
from agent.numerics.values import SECOND
from agent.triggers.base import Trigger
from optemu.errors import Findings, InputError
from optemu.scenario import design, plugins, schema
from optemu.scenario.graphs import read_schedule
from optemu.scenario.model import Model
from optemu.scenario.network import read_network
from optemu.scenario.nodes import Names, read_nodes
from optemu.scenario.operation import check_operation, keys_set_to, policy_of, read_timing, with_values
from optemu.scenario.source import Scenario
from optemu.scenario.statement import read_problem
from optemu.scenario.units import read_units, with_degree
from optemu.scenario.validation import Validator, keyword, nearest, shown
from topology.schedule import flooding_rounds


def _named(base: type, key: str, scenario: Scenario, findings: Findings) -> Any:
    name = scenario.get(key)
    if not isinstance(name, str):
        return None
    known = plugins.available(base, scenario._plugins, name)
    if keyword(name) not in known:
        findings.fault(key, f"{shown(name)} is unknown; {nearest(keyword(name), known)} (your own needs --plugin FILE)")
    return known.get(keyword(name))


def _listed_once(value: Any, depth: int) -> bool:
    """Whether a key that takes a list of graphs was given one graph, with only `depth` levels of list."""
    for _ in range(depth):
        if not isinstance(value, list) or not value:
            return False
        value = value[0]
    return not isinstance(value, list)


def _settings(scenario: Scenario, findings: Findings) -> tuple[schema.Settings, Any, Any]:
    version = scenario.get("format", schema.FORMAT)
    if version != schema.FORMAT:
        findings.fault("format", f"found {shown(version)}; this optemu reads format {schema.FORMAT}, so upgrade it")
        findings.raise_problems()
    law = _named(Law, "algorithm.name", scenario, findings)
    trigger = _named(Trigger, "communication.trigger", scenario, findings) or getattr(law, "trigger", None)
    topology = scenario._tables.get("topology")
    if isinstance(topology, dict):
        depths = {"graphs": 1, "adjacency": 2}
        lone = {key: [topology[key]] for key, depth in depths.items() if _listed_once(topology.get(key), depth)}
        scenario = scenario.set({"topology": topology | lone}) if lone else scenario
    own = {
        table: [key for key in kind.defaults if kind not in plugins.BUILT_IN and not _inherited(kind, key)]
        for table, kind in (("algorithm", law), ("communication", trigger))
        if kind
    }
    validator = Validator(own)
    settings = validator.table(schema.Settings, scenario._tables)
    findings.problems += validator.problems
    return settings, law, trigger


def _inherited(kind: type, key: str) -> bool:
    """Whether the key belongs to one of optemu's own classes, and so is in the schema."""
    return any(base.__module__.startswith("agent.") and key in getattr(base, "defaults", ()) for base in kind.__mro__)


def _first_model(scenario: Scenario, findings: Findings) -> tuple[Model, list[str], list[str]]:
    """The model with stand-ins for the keys that are "auto" or "distributed", and those keys."""
    settings, law, trigger = _settings(scenario, findings)
    if law is None:
        findings.raise_problems()
    malformed = tuple(problem.split(":")[0] for problem in findings.problems)
    checked = len(findings.problems)
    check_operation(settings, law, trigger, findings)
    roster = read_nodes(settings, "limited" if law.limits else law.problem, scenario._base, findings)
    if roster.nodes:
        problem, demand = read_problem(settings, law, roster, findings)
        schedule, topology = read_schedule(settings.topology, settings.seed, roster, scenario._base, findings)
        network, table = read_network(settings.network, settings.seed, Names(roster), scenario._base, findings)
        settings = replace(settings, topology=topology, network=table)
    # A key that was malformed counts as absent from here on, which is no second fault.
    findings.problems[checked:] = [
        text for text in findings.problems[checked:] if not _follows(text.split(":")[0], malformed)
    ]
    findings.raise_problems()
    auto, designed = keys_set_to("auto", settings, law), keys_set_to("distributed", settings, law)
    step = settings.algorithm.step if isinstance(settings.algorithm.step, float) else 1e-9
    stand_ins = {"algorithm.step": 1e-9, "communication.period": step, "communication.min_gap": 0.0}
    values = {key: stand_ins.get(key, law.defaults.get(key.split(".")[1]) or 1.0) for key in auto + designed}
    settings = with_values(settings, values)
    policy = policy_of(settings, law)
    timing = read_timing(settings, law, problem.start.size, findings)
    if policy == "continuous" and not network.faultless:
        findings.fault("network", 'the policy "continuous" has no messages to lose or delay; use "periodic" or "event"')
    if network.repair and not law.repairable():
        findings.warnings.append(f"network.repair has no effect: {law.name} defines no repair")
        network = dataclasses.replace(network, repair=False)
    units = read_units(settings, law, roster, problem, demand, findings)
    if law is GradientTracking or law not in plugins.LAWS:
        units = with_degree(units, float(design.greatest_degrees(schedule, timing.duration).max()))
    trigger = trigger if policy == "event" else None
    return Model(scenario._label, settings, law, trigger, roster, units, schedule, network, timing), auto, designed


def _follows(key: str, malformed: tuple[str, ...]) -> bool:
    return any(bad == key or bad.startswith((f"{key}.", f"{key}[")) for bad in malformed if key != "network")


def with_numbers(model: Model, values: dict[str, Any]) -> Model:
    """The model with other values for keys such as "algorithm.beta" or "communication.period"."""
    findings, settings = Findings(model.label), with_values(model.settings, values)
    timing = read_timing(settings, model.law, model.units.problem.start.size, findings)
    findings.raise_problems()
    return dataclasses.replace(model, settings=settings, timing=timing)


def _stopping_rule(model: Model) -> dict[str, Any]:
    """Defaults for the feasibility test: quiet for as long as news takes to cross the network, twice."""
    algorithm, problem = model.settings.algorithm, model.units.problem
    scale = max(
        1.0, float(np.abs(problem.total).max()), *(abs(local.upper - local.lower) for local in model.units.locals)
    )
    rounds = flooding_rounds(model.schedule, model.timing.period)
    return {
        "algorithm.settle": algorithm.settle or 1e-10 * min(scale, 1e12),
        "algorithm.patience": algorithm.patience or (max(10, 2 * rounds) if rounds is not None else 10**9),
    }


def _try_law(model: Model, findings: Findings) -> None:
    """A mistake in a user's class should show before any process starts."""
    try:
        law: Any = model.laws[0]
        state: Any = law.start()
        methods = [state]
        if isinstance(state, tuple | list):
            methods += [law.report(state), law.output(tuple(state)) if isinstance(law, Flow) else law.send(state, 1)]
    except Exception as error:
        findings.fault("algorithm.name", f"{model.law.name} fails at its start: {describe(error)}")
        return
    if not all(isinstance(result, tuple | list) for result in methods):
        findings.fault("algorithm.name", f"{model.law.name} must return tuples of values, such as (x,)")
    elif np.size(methods[1][0]) != model.units.problem.dimension:
        findings.fault("algorithm.name", f"the first value of the state of {model.law.name} must be the decision x")


def resolve(scenario: Scenario, runnable: bool = True) -> Model:
    """Raises InputError. Unless the model has to be `runnable`, an infeasible total is no error."""
    findings = Findings(scenario._label)
    with np.errstate(all="ignore"):
        model, auto, designed = _first_model(scenario, findings)
        if runnable and model.units.optimum is None:
            findings.fault("problem.total", str(model.units.infeasible))
        _try_law(model, findings)
        findings.raise_problems()
        chosen: dict[str, float] = {}
        if auto:
            from optemu.theory.auto import choose

            try:
                chosen = choose(model, auto)
            except InputError as error:
                findings.problems += error.problems
        for key in designed:
            with findings.under(key):
                chosen[key] = design.inside(
                    min(bound() for bound in design.local_bounds(model, key)), key, model.timing.step
                )
        findings.raise_problems()
        tests_feasibility = model.law is Feasibility or model.settings.algorithm.start == "distributed"
        model = with_numbers(model, chosen | (_stopping_rule(model) if tests_feasibility else {}))
    if model.timing.policy == "rounds" and model.settings.communication.period is not None:
        findings.notes.append(f"communication.period is not used: a round takes {model.timing.period / SECOND:g} s.")
    if model.units.added and model.settings.problem.regularize == "auto":
        chosen["problem.regularize"] = model.units.added
    notes, warnings = tuple(dict.fromkeys(findings.notes)), tuple(findings.warnings)
    return dataclasses.replace(
        model, chosen=chosen, designed=next(iter(designed), None), notes=notes, warnings=warnings
    )
