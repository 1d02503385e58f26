"""ZeroMQ sockets and the msgpack encoding of what crosses them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgpack
import numpy as np
import zmq

LARGEST_MESSAGE = 2**29
TOPIC = 4
"""Topics have a fixed width, because subscriptions match by prefix."""
EVERYONE = b"\xff" * TOPIC

# What a node says to the coordinator: (one of these, a body).
REPLY, WORKING, WAITING, FAILED = range(4)


def topic(index: int) -> bytes:
    return index.to_bytes(TOPIC)


def _encode(value: Any) -> Any:
    return msgpack.ExtType(0, value.astype("<f8").tobytes()) if isinstance(value, np.ndarray) else value.item()


def packer() -> Any:
    return msgpack.Packer(default=_encode).pack


def _decode(_code: int, data: bytes) -> Any:
    return np.frombuffer(data, "<f8")


unpack: Callable[[bytes], Any] = partial(msgpack.unpackb, use_list=False, ext_hook=_decode)


def sender(socket: zmq.Socket[bytes]) -> Callable[..., Any]:
    """The socket's `send`, without the Python layer that only deals with options we do not use."""
    return partial(zmq.backend.Socket.send, socket)


@dataclass(frozen=True)
class Keys:
    """A run's CURVE key pairs, as Z85 text: one for the listening sockets and one for the connecting ones."""

    server: tuple[bytes, bytes]
    client: tuple[bytes, bytes]

    @staticmethod
    def fresh() -> Keys:
        return Keys(zmq.curve_keypair(), zmq.curve_keypair())

    def callback(self, _domain: str, key: bytes) -> bool:
        """The authenticator's question: is this client admitted?"""
        return key == self.client[0]


class Sockets:
    """Makes one process's sockets. They drop nothing and never linger; with `keys`, they admit no one else."""

    def __init__(self, keys: Keys | None) -> None:
        self.context = zmq.Context()
        self.keys = keys
        self.authenticator = None
        if keys:
            from zmq.auth.thread import ThreadAuthenticator

            self.authenticator = ThreadAuthenticator(self.context)
            self.authenticator.start()
            self.authenticator.configure_curve_callback(credentials_provider=keys)

    def _socket(self, kind: int) -> zmq.Socket[bytes]:
        socket = self.context.socket(kind)
        socket.linger, socket.hwm, socket.maxmsgsize, socket.backlog = 0, 0, LARGEST_MESSAGE, 8192
        socket.handshake_ivl = 0  # a peer that is paused, or one of a thousand that start at once, may take its time
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 30, 5
        return socket

    def server(self, kind: int) -> zmq.Socket[bytes]:
        socket = self._socket(kind)
        if self.keys:
            socket.curve_publickey, socket.curve_secretkey = self.keys.server
            socket.curve_server = True
        return socket

    def client(self, kind: int) -> zmq.Socket[bytes]:
        socket = self._socket(kind)
        if self.keys:
            socket.curve_publickey, socket.curve_secretkey = self.keys.client
            socket.curve_serverkey = self.keys.server[0]
        return socket

    def close(self) -> None:
        if self.authenticator:
            self.authenticator.stop()
        self.context.destroy()


def listen(socket: zmq.Socket[bytes], place: str, name: str) -> str:
    """Bind within `place`, which is ipc://FOLDER or tcp://ADDRESS, and give the endpoint."""
    socket.bind(f"{place}/{name}" if place.startswith("ipc") else f"{place}:*")
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)
