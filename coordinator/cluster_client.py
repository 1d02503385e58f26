"""Connecting to a Dask cluster that can run our code."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from coordinator.stage import Failure

if TYPE_CHECKING:
    from distributed import Client

PATIENCE = 60
"""Seconds for which a cluster may have no worker."""


class Versions(NamedTuple):
    """What two machines must share. Code that was pickled by another Python may crash the process that loads it."""

    python: str
    optemu: str | None

    @staticmethod
    def of(packages: Mapping[str, str]) -> Versions:
        return Versions(".".join(packages["python"].split(".")[:2]), packages["optemu"])

    @staticmethod
    def here() -> Versions:
        from distributed.versions import get_package_info

        return Versions.of(get_package_info(["optemu"]))  # type: ignore[arg-type]

    def __str__(self) -> str:
        return f"Python {self.python} and " + (f"optemu {self.optemu}" if self.optemu else "no installed optemu")

    def require(self, found: Versions, where: str) -> None:
        if found != self:
            raise Failure(f"{where} has {found}, and this machine has {self}; install the same versions on both")


def connect(address: str) -> tuple[Client, list[str]]:
    """A client of the scheduler at `address`, once that has a worker, and the workers. No code is sent to them."""
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise Failure('a scheduler needs Dask: run pip install ".[dask]" in the optemu checkout') from None
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Failure(f"no Dask scheduler answers at {address}: {error}") from None
    with contextlib.ExitStack() as undo:
        undo.callback(client.close)
        workers = _matching_workers(client, address)
        undo.pop_all()
    return client, workers


def _matching_workers(client: Client, address: str) -> list[str]:
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
        found = client.get_versions(packages=["optemu"])
    except TimeoutError:
        raise Failure(f"the Dask scheduler at {address} has had no worker for {PATIENCE} s") from None
    except OSError:
        raise Failure(f"the Dask scheduler at {address} was lost") from None
    assert isinstance(found, dict)
    ours = Versions.here()
    ours.require(Versions.of(found["scheduler"]["packages"]), f"the Dask scheduler at {address}")
    for worker, versions in found["workers"].items():
        ours.require(Versions.of(versions["packages"]), f"the Dask worker {worker}")
    if not found["workers"]:
        raise Failure(f"the Dask scheduler at {address} can reach none of its workers")
    return sorted(found["workers"])


def threads(client: Client, address: str) -> dict[str, int]:
    """Of each worker that is present."""
    with contextlib.suppress(OSError):
        if client.status == "running":
            return client.nthreads()
    raise Failure(f"the Dask scheduler at {address} was lost")
