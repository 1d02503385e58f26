"""The errors that optemu raises."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Bad input. `problems` holds one sentence for each fault: where it is, what was found, what would work."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(RuntimeError):
    """A failure while running. `result` is what was recorded until then, or None if that could not be stored."""

    def __init__(self, reason: str, result: Any = None) -> None:
        super().__init__(reason)
        self.result = result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a command. `result` is what was recorded until then."""

    def __init__(self, result: Any = None) -> None:
        super().__init__("interrupted")
        self.result = result


class Findings:
    """What reading a scenario has turned up so far."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.problems: list[str] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.unused: dict[str, str] = {}  # for each key that was given and has no effect, why

    def fault(self, key: str, problem: str) -> None:
        self.problems.append(f"{key}: {problem}")

    @contextmanager
    def under(self, key: str) -> Iterator[None]:
        """Files an InputError under `key`, and goes on."""
        try:
            yield
        except InputError as error:
            self.problems += [f"{key}: {problem}" for problem in error.problems]

    def raise_problems(self) -> None:
        problems = list(dict.fromkeys(self.problems))
        if len(problems) > 40:
            problems[30:] = [f"and {len(problems) - 30} more faults"]
        if problems:
            raise InputError(*(f"{self.label}: {problem}" for problem in problems))
