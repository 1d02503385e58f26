import numpy as np
import pytest
import zmq

from agent.process import wire
from agent.process.contact import Keys


@pytest.mark.parametrize(
    "array", [np.arange(3.0), np.arange(6.0).reshape(2, 3).T, np.ones((1, 1)), np.empty((0, 2)), np.eye(2, dtype=int)]
)
def test_an_array_keeps_its_shape_and_arrives_as_a_copy_to_write_in(array):
    number, received = wire.unpack(wire.packer()((np.int64(7), array)))
    assert (number, received.shape, received.tolist()) == (7, array.shape, array.tolist())
    received += 0.5


def test_a_burst_far_beyond_zeromqs_mark_loses_nothing():
    sockets = wire.Sockets(None)
    try:
        publisher, subscriber = sockets.server(zmq.XPUB), sockets.client(zmq.SUB)
        publisher.rcvtimeo = subscriber.rcvtimeo = 60_000
        subscriber.subscribe(wire.topic(1))
        subscriber.connect(wire.listen(publisher, "tcp://127.0.0.1", ""))
        publisher.recv()
        for count in range(20_000):
            publisher.send(wire.topic(1) + count.to_bytes(1000))
            publisher.send(wire.topic(10) + bytes(1000))
        assert [int.from_bytes(subscriber.recv()[wire.TOPIC :]) for _ in range(20_000)] == list(range(20_000))
    finally:
        sockets.close()


@pytest.mark.parametrize(
    ("listening", "connecting"), [(zmq.XPUB, zmq.SUB), (zmq.ROUTER, zmq.DEALER)], ids=["receive", "inject"]
)
def test_a_client_with_another_key_neither_receives_nor_injects(listening, connecting):
    keys = wire.fresh_keys()
    forged = Keys(keys.server, zmq.curve_keypair())  # it even knows the server's key
    ours, admitted, stranger, plain = (wire.Sockets(given) for given in (keys, keys, forged, None))
    try:
        server = ours.server(listening)
        endpoint = wire.listen(server, "tcp://127.0.0.1", "")
        clients = {b"stranger": stranger, b"plain": plain, b"admitted": admitted}
        clients = {name: sockets.client(connecting) for name, sockets in clients.items()}
        for name, client in clients.items():
            client.connect(endpoint)
            client.subscribe(name) if connecting == zmq.SUB else client.send(name)
        heard = []
        while server.poll(1000 if heard else 60_000):
            heard.append(server.recv_multipart()[-1].lstrip(b"\x01"))
        assert heard == [b"admitted"]
        assert server.maxmsgsize == wire.LARGEST_MESSAGE
        if connecting == zmq.SUB:
            for name in clients:
                server.send(name)
            assert [bool(client.poll(60_000 if name == b"admitted" else 300)) for name, client in clients.items()] == [
                False, False, True
            ]  # fmt: skip
    finally:
        for sockets in (ours, admitted, stranger, plain):
            sockets.close()
