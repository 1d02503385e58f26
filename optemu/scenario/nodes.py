"""Who the nodes are: the scenario's own entries, a grid case, a unit table, or a random problem."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optemu.errors import Findings, InputError
from optemu.scenario import schema
from optemu.scenario.validation import Validator, nearest, shown
from topology.generators import stream

LONGEST_NAME = 200


@dataclass(frozen=True)
class Nodes:
    nodes: tuple[schema.Node, ...] = ()
    names: tuple[str, ...] = ()
    total: float | None = None  # if the source has one
    branches: tuple[tuple[int, int], ...] | None = None  # links between the units of a grid case


class Names:
    """Finds a node by its name, in any letter case if that is unambiguous. A case's units also go by position."""

    def __init__(self, roster: Nodes) -> None:
        self.names = roster.names
        self.positions: dict[str, int] = {}
        folded = [name.casefold() for name in roster.names]
        if len(set(folded)) == len(folded):
            self.positions = {name: position for position, name in enumerate(folded)}
        if roster.branches is not None:
            self.positions |= {str(position + 1): position for position in range(len(folded))}
        self.positions |= {name: position for position, name in enumerate(roster.names)}

    def __call__(self, name: str | int) -> int:
        text = str(name).strip()
        position = self.positions.get(text, self.positions.get(text.casefold()))
        if position is None:
            raise InputError(f"there is no node {shown(text)}; {nearest(text, self.names)}")
        return position


def _random(settings: schema.Settings, kind: str, size: int) -> Nodes:
    """Xu et al.'s units, (x − a)²/(2b) + c on [−1, 1]; for consensus, parabolas with a curvature from 1 to 2."""
    draws = stream(settings.seed, "problem").uniform(size=(size, settings.problem.dimension, 3)).tolist()
    total = settings.problem.total if isinstance(settings.problem.total, float) else size / 20
    # From their lower limits, the steepest unit would first drag every price far down.
    limited: dict[str, Any] = {"lower": -1.0, "upper": 1.0, "start": min(max(total / size, -1.0), 1.0)}
    nodes = []
    for components in draws:
        terms = []
        for k, (a, b, c) in enumerate(components):
            x = f"x{k + 1}" if len(components) > 1 else "x"
            terms.append(f"({x} - {a!r})^2/{2 * (1 - b) if kind == 'limited' else 2 / (1 + b)!r} + {c!r}")
        nodes.append(schema.Node(cost=" + ".join(terms), **(limited if kind == "limited" else {})))
    return Nodes(tuple(nodes), total=None if kind == "consensus" else size / 20)


def _case(name: str, base: Path, findings: Findings) -> Nodes:
    from optemu.inputs.branches import unit_links
    from optemu.inputs.case import read_case

    case = read_case(name, base)
    findings.notes += case.notes
    nodes = [schema.Node(name=u.name, bus=u.bus, cost=u.cost, lower=u.lower, upper=u.upper) for u in case.units]
    return Nodes(tuple(nodes), total=case.load, branches=tuple(unit_links(case)))


def _table(name: str, base: Path, findings: Findings) -> Nodes:
    from optemu.inputs.table import read_table

    table, validator = read_table(base / name), Validator({})
    findings.notes += table.notes
    nodes = [validator.table(schema.Node, row, f"node[{k + 1}].") for k, row in enumerate(table.rows)]
    if validator.problems:
        raise InputError(*validator.problems)
    return Nodes(tuple(nodes))


def read_nodes(settings: schema.Settings, kind: str, base: Path, findings: Findings) -> Nodes:
    """`kind` is consensus, allocation, or limited for an allocation with limits. Empty after a fault."""
    problem = settings.problem
    sources = {"node": settings.node, "problem.case": problem.case, "problem.table": problem.table}
    given = [key for key, value in (sources | {"problem.random": problem.random}).items() if value]
    if len(given) != 1:
        found = f"found {' and '.join(given)}; keep one of them" if given else "there are none"
        findings.fault("node", f"{found}: give [[node]] entries, problem.case, problem.table or problem.random")
        return Nodes()
    roster = Nodes(tuple(settings.node))
    with findings.under(given[0]):
        if problem.case:
            roster = _case(problem.case, base, findings)
        elif problem.table:
            roster = _table(problem.table, base, findings)
        elif problem.random:
            roster = _random(settings, kind, problem.random)
    if len(roster.nodes) > schema.MOST_NODES:
        findings.fault(given[0], f"found {len(roster.nodes)} nodes; the limit is {schema.MOST_NODES}")
        return Nodes()
    first: dict[str, int] = {}
    names = [str(position if node.name is None else node.name).strip() for position, node in enumerate(roster.nodes, 1)]
    for position, name in enumerate(names, 1):
        if not 0 < len(name) <= LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
            findings.fault(
                f"node[{position}].name", f"found {shown(name)}; use 1 to {LONGEST_NAME} printable characters"
            )
        elif first.setdefault(name, position) != position:
            findings.fault(f"node[{position}].name", f"{shown(name)} is also the name of node {first[name]}")
    return Nodes(roster.nodes, tuple(names), roster.total, roster.branches)
