"""How the law is operated: its gains, its trigger and its timing."""

from collections.abc import Mapping
from typing import Any

from msgspec.structs import replace

from agent.core.spec import Timing
from agent.laws.base import Flow, Law, Rounds
from agent.laws.passivity import PassiveFlow
from agent.laws.surplus import Feasibility, Surplus
from agent.numerics.values import SECOND, nanoseconds
from agent.triggers.base import Trigger
from optemu.errors import Findings
from optemu.scenario import schema

MOST_SAMPLES = 20_000_000
"""Recording times × nodes × dimension."""
CENTRAL_FLOOR = 1e-12
_GAINS = ("alpha", "beta", "c", "epsilon", "storage_lipschitz", "settle", "patience")


def policy_of(settings: schema.Settings, law: type[Law]) -> str:
    return "rounds" if issubclass(law, Rounds) else settings.communication.policy


def gains_of(table: schema.Algorithm | schema.Communication, defaults: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: table.own.get(key, getattr(table, key, None)) for key in defaults}
    return {key: defaults[key] if value is None else value for key, value in given.items()}


def with_values(settings: schema.Settings, values: Mapping[str, Any]) -> schema.Settings:
    """`values` has keys such as "algorithm.beta"."""
    for dotted, value in values.items():
        name, key = dotted.split(".")
        table = getattr(settings, name)
        plugged = key in getattr(table, "own", ()) or not hasattr(table, key)
        table = replace(table, own=table.own | {key: value}) if plugged else replace(table, **{key: value})
        settings = replace(settings, **{name: table})
    return settings


def keys_set_to(word: str, settings: schema.Settings, law: type[Law]) -> list[str]:
    """The keys in use whose value is left to "auto" or "distributed"."""
    used = {"periodic": ["period"], "central-event": ["kappa", "min_gap"], "event": ["min_gap"]}
    tables = {"algorithm": [*law.defaults, "step"], "communication": used.get(policy_of(settings, law), [])}
    return [
        f"{name}.{key}"
        for name, keys in tables.items()
        for key in keys
        if getattr(getattr(settings, name), key, None) == word
    ]


def check_operation(
    settings: schema.Settings, law: type[Law], trigger: type[Trigger] | None, findings: Findings
) -> None:
    algorithm, communication = settings.algorithm, settings.communication
    policy = communication.policy
    if issubclass(law, Rounds) and policy != "periodic":
        findings.fault("communication.policy", f'{law.name} sends in every round; remove the key or set "periodic"')
    elif issubclass(law, Flow):
        for key in {"periodic": ["period"], "central-event": ["kappa", "min_gap"]}.get(policy, []):
            if getattr(communication, key) is None:
                findings.fault(f"communication.{key}", f'missing; the policy "{policy}" needs it')
        if policy == "event" and trigger is None and not communication.trigger:
            findings.fault(
                "communication.policy",
                f'{law.name} has no trigger of its own; use "periodic" or "central-event", '
                'or name one in communication.trigger, such as "spread"',
            )
    designed = keys_set_to("distributed", settings, law)
    if designed and not issubclass(law, PassiveFlow):
        findings.fault(
            designed[0], f'{law.name} has no local bound for "distributed"; ifp-allocation and ifp-consensus do'
        )
    if designed and len(designed + keys_set_to("auto", settings, law)) > 1:
        findings.fault(designed[0], 'with one key "distributed", the other gains and the period must be numbers')
    if algorithm.start == "distributed" and (not issubclass(law, Surplus) or law is Feasibility):
        findings.fault("algorithm.start", f'"distributed" is for surplus and signed-surplus, not for {law.name}')
    if policy == "continuous" and (designed or algorithm.start == "distributed"):
        findings.notes.append("The setup's messages are not counted, since continuous communication has no ledger.")
    used = {*law.defaults, *(Feasibility.defaults if algorithm.start == "distributed" else ())}
    for key in _GAINS:
        if getattr(algorithm, key) is not None and key not in used:
            findings.notes.append(f"algorithm.{key} is not used by {law.name}.")


def default_record(duration: float, tick: int) -> float:
    """A thousandth of the run, in whole rounds where there are rounds."""
    tick = tick or 1
    return max(round(nanoseconds(duration) / 1000 / tick), 1) * tick / SECOND


def read_timing(settings: schema.Settings, law: type[Law], values: int, findings: Findings) -> Timing:
    """`settings` has numbers for all the keys in use. `values` is nodes × dimension."""
    policy, run = policy_of(settings, law), settings.run
    numbers: Any = settings.communication
    step = nanoseconds(float(settings.algorithm.step or 0))
    period = nanoseconds(numbers.period) if policy == "periodic" else 0
    if policy == "rounds":
        period, step = step or SECOND, 0
    if step and period % step:
        findings.fault(
            "communication.period",
            f"Euler steps of {step / SECOND:g} s can only sample at multiples of that, not every {period / SECOND:g} s",
        )
    duration = nanoseconds(run.duration)
    record = nanoseconds(run.record or default_record(run.duration, period if policy == "rounds" else step))
    if (samples := duration // record * values) > MOST_SAMPLES:
        findings.fault(
            "run.record",
            f"every {record / SECOND:g} s makes {samples:.3g} samples and the limit is {MOST_SAMPLES:.3g}; "
            f"use {1.01 * run.duration * values / MOST_SAMPLES:.3g} or more",
        )
    min_gap = nanoseconds(numbers.min_gap or 0) if "event" in policy else 0
    return Timing(policy, duration, record, period, step, min_gap)
