"""What a node's process is told when it starts. The fork server reads it before it has loaded any library."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Keys:
    """A run's CURVE key pairs, as Z85 text: one for the listening sockets and one for the connecting ones."""

    server: tuple[bytes, bytes]
    client: tuple[bytes, bytes]

    def callback(self, _domain: str, key: bytes) -> bool:
        """The authenticator's question: is this client admitted?"""
        return key == self.client[0]


@dataclass(frozen=True)
class Contact:
    """How a node reaches the coordinator, and where it listens itself."""

    coordinator: str
    place: str  # ipc://FOLDER or tcp://ADDRESS
    keys: Keys | None
    beat: float  # seconds between signs of life
