"""State that a user's law keeps outside its node. Nodes in one process share it, and nodes in their own do not."""

import contextlib
import hashlib
import pickle
import random
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType

import numpy as np

from agent.core.spec import Spec
from agent.numerics.costs import Function

_CHANGEABLE = (int, float, list, dict, set, np.ndarray, np.random.Generator, np.random.RandomState, random.Random)
_STREAMS: dict[str, Callable[[], object]] = {"numpy.random": np.random.get_state, "random": random.getstate}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _variables(spec: Spec) -> Iterator[tuple[str, object]]:
    """The class attributes of the user's classes, and the global variables that their methods name."""
    for kind in filter(None, (spec.law, spec.trigger)):
        for base in kind.__mro__:
            for name, value in vars(base).items() if _is_users(base) else ():
                yield f"{base.__name__}.{name}", value
                if isinstance(value, FunctionType):
                    yield from ((used, value.__globals__.get(used)) for used in _names(value.__code__))


def _is_users(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("agent", "abc", "builtins")


class HiddenState:
    """Made before the node's law is."""

    def __init__(self, spec: Spec) -> None:
        self.spec, self.looks = spec, 0
        classes = [kind for kind in (spec.law, spec.trigger) if kind]
        self.watched = any(map(_is_users, classes)) or isinstance(spec.local.cost, Function)
        self.first = self._fingerprints() if self.watched else {}

    def _fingerprints(self) -> dict[str, bytes]:
        values = {name: value for name, value in _variables(self.spec) if isinstance(value, _CHANGEABLE)}
        found = {}
        for name, value in (values | {name: state() for name, state in _STREAMS.items()}).items():
            with contextlib.suppress(Exception):  # what cannot be pickled cannot reach a node's process either
                found[name] = hashlib.sha256(pickle.dumps(value)).digest()
        return found

    def warnings(self) -> Iterator[str]:
        """It looks ever more rarely, since a global variable may be a large table."""
        self.looks += 1
        if not self.watched or (self.looks > 16 and self.looks.bit_count() > 1):
            return
        for name, fingerprint in self._fingerprints().items():
            if self.first.get(name, fingerprint) == fingerprint:
                continue
            if name in _STREAMS:
                yield (
                    f"the global stream of `{name}` was used during the run, so the seed does not fix the result; "
                    "a law draws from self.random, and a trigger from self.law.random"
                )
            else:
                yield (
                    f"`{name}` changed during the run. Nodes share such a variable on `inline` and not on `processes`, "
                    "so the results may differ; keep it in the state, and draw random numbers from self.random"
                )
