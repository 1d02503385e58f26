"""The workers of a Dask cluster as hosts. Dask only starts the nodes; they talk over ZeroMQ, as they do locally."""

import contextlib
import socket
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from agent.process.fork_server import Order
from agent.process.node_process import Contact
from coordinator.hosts import ForkServer, Hosts, reserve_descriptors
from coordinator.stage import Failure


def connect(address: str) -> Any:
    """A client of the scheduler at `address`, once that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise Failure('a scheduler needs Dask: run pip install ".[dask]" in the optemu checkout') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Failure(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        client.close()
        raise Failure(f"the Dask scheduler at {address} has had no worker for 60 s") from None
    return client


def _address_towards(peer: str) -> str:
    """This machine's address on the route to a Dask address. Connecting a datagram socket sends nothing."""
    from distributed.comm import get_address_host

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((get_address_host(peer), 9))
        return str(probe.getsockname()[0])


def _host(order: Order, connections: int, worker: str) -> tuple[str, int | None]:
    """A Dask task that lasts as long as its nodes do."""
    from distributed import secede

    secede()  # it only waits, so it need not hold one of the worker's threads
    try:
        reserve_descriptors(connections)
    except Failure as failure:
        return f"on the worker {worker}, {failure.reason}", None
    fork_server = ForkServer(replace(order, contact=replace(order.contact, place=f"tcp://{_address_towards(worker)}")))
    try:
        while not (trouble := fork_server.trouble(wait=60)):
            pass
        return trouble
    finally:
        fork_server.close()


class Cluster(Hosts):
    def __init__(self, address: str) -> None:
        self.address = address
        self.client: Any = None
        self.tasks: dict[str, tuple[Any, int]] = {}  # for each worker: its task, and its first node

    def open(self) -> str:
        self.client = connect(self.address)
        self.workers = sorted(self.client.nthreads())
        # A worker on loopback shares this machine, so the address that the others can reach serves it too.
        addresses = {_address_towards(worker) for worker in self.workers}
        return f"tcp://{min(addresses, key=lambda address: (address.startswith('127.'), address))}"

    def launch(self, size: int, contact: Contact, preload: Sequence[str], connections: int) -> None:
        for position, worker in enumerate(self.workers):
            # Consecutive nodes share a worker, since they are usually neighbours.
            nodes = range(position * size // len(self.workers), (position + 1) * size // len(self.workers))
            if nodes:
                order = Order(tuple(nodes), contact, tuple(preload))
                task = self.client.submit(_host, order, connections, worker, workers=[worker], pure=False)
                self.tasks[worker] = task, nodes[0]

    def trouble(self) -> tuple[str, int | None] | None:
        try:
            present = self.client.nthreads() if self.client.status == "running" else None
        except OSError:
            present = None
        if present is None:
            return f"the Dask scheduler at {self.address} was lost", None
        for worker, (task, first) in self.tasks.items():
            if worker not in present:
                return f"its Dask worker {worker} was lost", first
            if task.done():
                try:
                    return task.result()
                except Exception as error:
                    return f"its Dask worker {worker} could not host it: {error!r}", first
        return None

    def close(self) -> None:
        """The nodes end by themselves once the coordinator's socket has closed."""
        if self.client:
            from distributed import wait

            with contextlib.suppress(Exception):
                present = self.client.nthreads()
                wait([task for worker, (task, _) in self.tasks.items() if worker in present], timeout=5)
            self.client.close()
