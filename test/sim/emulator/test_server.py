import select
import socket
import threading

import can
import pytest

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.sim.emulator.frames import BUS_OFF, EXTENDED
from allegro_safe_grasp.sim.emulator.server import HOST, BusServer


@pytest.fixture
def server():
    server = BusServer(0)
    yield server
    server.close()


def serve(server, timeout=30.0):
    ready = select.select(server.sockets(), (), (), timeout)[0]
    return [frame for source in ready for frame in server.read(source)]


def python_can(server):
    """A real client, which has sent one frame and so hears the bus."""
    buses = []
    options = {"channel": "can0", "host": HOST, "port": server.port, "tcp_tune": True}
    thread = threading.Thread(
        target=lambda: buses.append(can.Bus(interface="socketcand", **options))
    )
    thread.start()
    while thread.is_alive():
        serve(server, 0.01)
    buses[0].send(can.Message(arbitration_id=0x7FF, is_extended_id=False))
    assert serve(server) == [(0x7FF, b"")]
    return buses[0]


def raw(server):
    client = socket.create_connection((HOST, server.port), timeout=30.0)
    serve(server)
    assert client.recv(64) == b"< hi >"
    return client


def test_it_listens_on_loopback_only(server):
    assert server.sockets()[0].getsockname()[0] == "127.0.0.1"


def test_a_port_in_use_is_one_clear_error(server):
    with pytest.raises(SetupError, match=f"port {server.port}.*--port"):
        BusServer(server.port)


def test_python_can_reads_every_kind_of_frame(server):
    with python_can(server) as bus:
        server.send([(0x080, bytes(range(8))), (0x100, b""), (EXTENDED | 0x80, b"\xff"), BUS_OFF])
        full, empty, extended, error = (bus.recv(30.0) for _ in range(4))
    assert (full.arbitration_id, full.data, full.is_extended_id) == (0x80, bytes(range(8)), False)
    assert (empty.arbitration_id, empty.dlc) == (0x100, 0)
    assert (extended.arbitration_id, extended.is_extended_id) == (0x80, True)
    assert (error.is_error_frame, error.arbitration_id) == (True, 0x40)


def test_clients_hear_each_other_but_not_themselves(server):
    with python_can(server) as first, python_can(server) as second:
        first.send(can.Message(arbitration_id=0x180, data=b"\x01\xf0", is_extended_id=False))
        assert serve(server) == [(0x180, b"\x01\xf0")]
        server.send([(0x080, b"")])
        assert [second.recv(30.0).arbitration_id for _ in range(2)] == [0x180, 0x080]
        assert [first.recv(30.0).arbitration_id for _ in range(2)] == [0x7FF, 0x080]


def test_a_command_may_arrive_in_pieces(server):
    with raw(server) as client:
        client.sendall(b"< send 180 2 a")
        assert serve(server) == []
        client.sendall(b"b 1 >")
        assert serve(server) == [(0x180, b"\xab\x01")]


@pytest.mark.parametrize("text", [b"< send 180 3 1 >", b"< send xyz 0 >", b"\xff\x00>", b">"])
def test_rubbish_is_answered_and_puts_nothing_on_the_bus(server, text):
    with raw(server) as client:
        client.sendall(text)
        assert serve(server) == []
        assert client.recv(64) == b"< error unknown command >"


def test_an_endless_command_drops_the_client(server):
    with raw(server) as client:
        client.sendall(b"<" + b"a" * 1000)
        serve(server)
        assert server.clients == 0


def test_a_client_that_does_not_read_blocks_nobody_and_loses_only_whole_frames(server):
    with raw(server) as client:
        client.sendall(b"< send 7FF 0 >")
        serve(server)
        for _ in range(3000):
            server.send([(0x080, bytes(8))] * 7)
        text = b""
        while b"< frame 123" not in text:
            text += client.recv(1 << 20)
            server.send([(0x123, b"")])
    frames = text.partition(b"< frame 123")[0].split(b">")[:-1]
    assert 100 < len(frames) < 21000
    assert {(frame[:12], len(frame)) for frame in frames} == {(b"< frame 080 ", len(frames[0]))}


def test_the_last_frames_of_a_client_that_leaves_still_count(server):
    client = raw(server)
    client.sendall(b"< send 7FF 0 >")
    serve(server)
    server.send([(0x080, b"")])  # Unread at closing, which makes that a reset.
    client.sendall(b"< send 104 0 >")
    client.close()
    server.send([(0x080, b"")])
    assert serve(server) == [(0x104, b"")]
