"""What the reader of each graph format finds, before the checks that all formats share."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Edge:
    place: str  # in the file, for a message
    sender: str
    receiver: str
    weight: float
    directed: bool


@dataclass
class Edges:
    form: str
    edges: list[Edge] = field(default_factory=list)
    nodes: list[str] = field(default_factory=list)  # those that the file declares
    aliases: list[str] = field(default_factory=list)  # another name for each of them
    by_position: bool = False  # whether the file has no names for them
    between_buses: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
