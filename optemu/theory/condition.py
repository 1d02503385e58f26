"""One assumption or bound of a theorem, and what a law's theorems say together."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Literal

Status = Literal["holds", "fails", "unknown"]

SU, LI, KIA, GHARESIFARD, XU = "Su et al.", "Li et al.", "Kia et al.", "Gharesifard and Cortés", "Xu et al."


def status_of(truth: bool | None) -> Status:
    return "unknown" if truth is None else "holds" if truth else "fails"


def finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def usable(bound: float | None) -> float | None:
    """None for a bound that admits every value, or none."""
    return finite(bound) if bound is not None and bound > 0 else None


@dataclass(frozen=True)
class Condition:
    name: str
    status: Status
    detail: str
    source: str = ""
    value: float | None = None
    relation: str | None = None  # what the theorem asks of `value` and `limit`: <, <=, =, >= or >
    limit: float | None = None
    where: str | None = None
    estimated: bool = False

    def brief(self) -> str:
        facts = [self.where] if self.where else []
        if self.relation and finite(self.value) is not None and finite(self.limit) is not None:
            facts.insert(0, f"{self.value:.4g}, needs {self.relation} {self.limit:.4g}")
        return f"{self.name} ({', '.join(facts)})" if facts else self.name

    def in_plain_numbers(self) -> "Condition":
        value, limit = finite(self.value), finite(self.limit)
        return dataclasses.replace(self, value=value, limit=limit, estimated=bool(self.estimated))


def uncovered(name: str, detail: str) -> Condition:
    """For a case that no theorem treats, which is different from one that breaks a theorem's assumption."""
    return Condition(name, "unknown", detail, "no theorem")


@dataclass
class Promise:
    """Convergence follows if all `conditions` hold. `remarks` are other bounds, on which it does not depend."""

    conditions: list[Condition] = field(default_factory=list)
    remarks: list[Condition] = field(default_factory=list)
    limits: dict[str, float | None] = field(default_factory=dict)
    lower_limit: str | None = None  # the one of `limits` that its key has to exceed

    def add(self, condition: Condition, needed: bool = True) -> None:
        (self.conditions if needed else self.remarks).append(condition)
