import errno
import os
import socket
import time

import can
import pytest
from support.plain_server import PlainServer

from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.driver.link import Link, QueueFullError
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.settings.can import CanSettings


def read_for_ever(link):
    for _ in range(6000):
        link.receive(0.01)


def test_only_standard_data_frames_come_through_and_requests_go_out_as_remote():
    link = Link(CanSettings("virtual", "link-test"))
    with can.Bus("link-test", "virtual") as peer:
        for odd in ({"is_extended_id": True}, {"is_remote_frame": True}, {"is_error_frame": True}):
            peer.send(can.Message(arbitration_id=0x80, **{"is_extended_id": False, **odd}))
        peer.send(can.Message(arbitration_id=0x84, data=b"\1", is_extended_id=False))
        assert (link.receive(0.0), link.error_frames) == ([Frame(0x84, b"\1")], 1)
        link.send([Frame(0x200, remote=True)])
        link.close()
        request = peer.recv(0)
    assert (request.is_remote_frame, request.is_extended_id, request.dlc) == (True, False, 0)


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (OSError(errno.ENODEV, "No such device"), "ip link show type can"),
        (OSError(errno.EAFNOSUPPORT, "Address family not supported"), "no SocketCAN"),
        (can.CanOperationError("Down", errno.ENETDOWN), "can0 up type can bitrate 1000000"),
        (can.CanOperationError("No buffer space", errno.ENOBUFS), "the hand's power"),
    ],
)
def test_socketcans_errors_come_with_advice(monkeypatch, error, advice):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(can, "Bus", fail)
    with pytest.raises(LinkError, match=advice) as caught:
        Link(CanSettings())
    assert "restart-ms" not in str(caught.value)
    assert isinstance(caught.value, QueueFullError) == ("buffer" in str(error))


@pytest.mark.parametrize(("interface", "ids"), [("gs_usb", [0x80]), ("socketcan", [0x180, 0x80])])
def test_echoes_are_dropped_but_not_other_local_programs_frames(monkeypatch, interface, ids):
    with can.Bus("echo-test", "virtual", receive_own_messages=True) as echoing:
        with can.Bus("echo-test", "virtual") as hand, monkeypatch.context() as patch:
            patch.setattr(can, "Bus", lambda *_, **__: echoing)
            link = Link(CanSettings(interface))
            link.send([Frame(0x180, bytes(8))])
            hand.send(can.Message(arbitration_id=0x80, is_extended_id=False))
        assert [frame.id for frame in link.receive(0.0)] == ids


def test_slcan_opens_at_once_in_a_hurry_and_reads_past_acknowledgements(monkeypatch):
    pytest.importorskip("serial")
    adapter, port = os.openpty()
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    for hurry in (False, True):
        link = Link(CanSettings("slcan", os.ttyname(port)), hurry=hurry)
        os.write(adapter, b"z\rt080101\rz\rt084102\r")
        assert link.receive(60.0) == [Frame(0x80, b"\1"), Frame(0x84, b"\2")]
        link.close()
    assert slept == [2, 0]
    os.close(port)
    os.close(adapter)


def test_an_unknown_interface_lists_the_known():
    with pytest.raises(LinkError, match=r"no 'socketcna'.*socketcan"):
        Link(CanSettings("socketcna"))


def test_a_port_where_nothing_listens():
    with socket.socket() as reserved, pytest.raises(LinkError, match=r"refused.*can\.port"):
        reserved.bind(("127.0.0.1", 0))
        Link(CanSettings("socketcand", port=reserved.getsockname()[1]))


def test_a_port_of_another_service():
    with PlainServer(b"hello") as server, pytest.raises(LinkError, match="not a socketcand"):
        Link(server.settings)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda client: client.close(), "closed by its server"),
        (lambda client: client.sendall(b"< error 040 1.0 >"), "bus-off"),
        (lambda client: client.sendall(b"< frame 080 what >"), "cannot be read"),
    ],
)
def test_a_failing_server_gives_one_line(mishap, words):
    with PlainServer() as server:
        link = Link(server.settings)
        mishap(server.client())
        with pytest.raises(LinkError, match=words) as caught:
            read_for_ever(link)
        link.close()
    assert "Traceback" not in str(caught.value)


def test_a_server_that_takes_nothing_is_noticed_and_does_not_block():
    with PlainServer() as server:
        link = Link(server.settings)
        sets = 0
        with pytest.raises(QueueFullError, match="send buffer is full"):
            for sets in range(50_000):  # noqa: B007
                link.send([Frame(0x180, bytes(8))] * 4)
        # Once the server reads again, no frame was torn and the link still works.
        frame = b"< send 180 8 0 0 0 0 0 0 0 0 >"
        with server.client().makefile("rb") as stream:
            assert stream.read(4 * sets * len(frame)) == frame * 4 * sets
            link.send([Frame(0x104)])
            link.close()
            assert stream.read() == b"< send 104 0  >"
