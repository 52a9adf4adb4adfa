"""The CAN link. All use of python-can is here, and each of its failures becomes a LinkError."""

import contextlib
import errno
import logging
import select
import socket
import struct
import time
from collections.abc import Callable, Iterable
from typing import Any

import can

from allegro_safe_grasp.driver.frames import Frame
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.settings.can import CanSettings

# Interfaces that the kernel's SocketCAN is behind: two processes can use them at once.
SHAREABLE = ("socketcan", "socketcand")

_BITRATE = 1_000_000
_BUS_OFF = 0x40  # CAN_ERR_BUSOFF, in the id of a SocketCAN error frame.
_MOST_FRAMES = 2000  # In one `receive`, so that a flood cannot keep it from returning.
_COMMAND_GAP = 0.0002  # s. The vendor's drivers pause between commands too.
_GREETING_TIME = 3.0  # s
_SEND_BUFFER = 16384  # Bytes of TCP queue; the default would hold many seconds of old torques.
_MOST_UNSENT = 4096  # Bytes, about 0.1 s of torques. With more waiting, the queue counts as full.
_TCP_NOTSENT_LOWAT = getattr(socket, "TCP_NOTSENT_LOWAT", 25)  # Conda's Python lacks it.

# python-can logs what it also raises, and warns of every frame that TCP splits.
logging.getLogger("can").setLevel(logging.CRITICAL)


class QueueFullError(LinkError):
    """There is no room for a frame just now. The link can still be used."""


class Link:
    """An open bus. `error_frames` counts up until its reader clears it.

    `hurry` skips the 2 s that python-can gives an slcan adapter, of which some restart when opened.
    """

    def __init__(self, settings: CanSettings, *, hurry: bool = False) -> None:
        self.name = link_name(settings)
        self.error_frames = 0
        self._settings = settings
        options: dict[str, Any] = {"bitrate": _BITRATE}
        if settings.interface not in can.VALID_INTERFACES:
            raise LinkError(
                f"can.interface: python-can has no {settings.interface!r}; "
                f"choose from {', '.join(sorted(can.VALID_INTERFACES))}"
            )
        if settings.interface == "socketcand":
            await_server(settings)
            options = {"host": settings.host, "port": settings.port, "tcp_tune": True}
        if settings.interface == "slcan" and hurry:
            options["sleep_after_open"] = 0
        try:
            self._bus = can.Bus(settings.channel, settings.interface, **options)
        except Exception as error:  # Each back end raises what its vendor's library does.
            raise self._failure("cannot be opened", error) from error
        # The socketcand client notices neither a full queue nor a closed connection by itself.
        self._tcp: socket.socket | None = getattr(self._bus, "_SocketCanDaemonBus__socket", None)
        self._clogged = self._torn = False  # Its queue is full; it may end in half a frame.
        if self._tcp:
            self._tcp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            self._tcp.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, _MOST_UNSENT)
            self._tcp.setblocking(False)
        self._port = self._unblock_serial_port()
        # On socketcan, `is_rx` is false for other programs on this computer, and never for us.
        self._echoes = settings.interface != "socketcan"

    def receive(self, timeout: float) -> list[Frame]:
        """Wait up to `timeout` for traffic, then take every data frame that others have sent."""
        frames = []
        if self._port is not None:
            select.select([self._port], [], [], timeout)
            timeout = 0.0
        for _ in range(_MOST_FRAMES):
            try:
                message = self._bus.recv(timeout)
            except (can.CanError, OSError) as error:
                raise self._failure("cannot be read", error) from error
            if message is None:
                if timeout and self._server_has_gone():
                    raise LinkError(f"{self.name} was closed by its server; start that again")
                if self._port is not None and select.select([self._port], [], [], 0)[0]:
                    continue  # That was the adapter's acknowledgement of a frame.
                break
            timeout = 0.0
            if message.is_error_frame:
                self._note_error_frame(message)
            elif self._echoes and not message.is_rx:
                continue
            elif not (message.is_extended_id or message.is_remote_frame):
                frames.append(Frame(message.arbitration_id, bytes(message.data)))
        return frames

    def send(self, frames: Iterable[Frame]) -> None:
        """Queue frames without waiting for room: a torque that has to wait is of no use.

        Raises QueueFullError at the first frame that finds none.
        """
        if self._tcp:
            self._clogged = self._torn or not select.select([], [self._tcp], [], 0)[1]
            if self._clogged:
                raise self._failure("cannot be written", BlockingIOError())
        try:
            for wire_id, data, remote in frames:
                self._bus.send(
                    can.Message(
                        arbitration_id=wire_id,
                        is_extended_id=False,
                        is_remote_frame=remote,
                        data=data,
                    )
                )
        except (can.CanError, OSError) as error:
            self._clogged = self._torn = isinstance(error, BlockingIOError) and bool(self._tcp)
            raise self._failure("cannot be written", error) from error

    def send_spaced(self, frames: Iterable[Frame]) -> None:
        """Send commands one at a time."""
        for frame in frames:
            self.send([frame])
            time.sleep(_COMMAND_GAP)

    def close(self) -> None:
        if self._tcp and self._clogged:  # Drop the queue, which is old by now.
            self._tcp.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        with contextlib.suppress(can.CanError, OSError):
            self._bus.shutdown()

    def _unblock_serial_port(self) -> int | None:
        """An slcan adapter's descriptor, to wait on: python-can's own reads overstay by 1 ms."""
        port = getattr(self._bus, "serialPortOrig", None)
        with contextlib.suppress(NotImplementedError, can.CanError):
            if port is not None:
                descriptor: int = self._bus.fileno()
                port.timeout = 0
                return descriptor
        return None

    def _note_error_frame(self, message: can.Message) -> None:
        self.error_frames += 1
        if self._settings.interface in SHAREABLE and message.arbitration_id & _BUS_OFF:
            raise LinkError(
                f"{self.name} is bus-off; check the cable, the termination and the bit rate, "
                f"then {_bring_up(self._settings)}"
            )

    def _server_has_gone(self) -> bool:
        try:
            return self._tcp is not None and not self._tcp.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return False
        except OSError:
            return True

    def _failure(self, what: str, error: Exception) -> LinkError:
        settings = self._settings
        code = getattr(error, "errno", None) or getattr(error, "error_code", None)
        cause = (str(error).splitlines() or [type(error).__name__])[0].split("  Traceback")[0]
        if isinstance(error, BlockingIOError):
            cause = "the send buffer is full"
        full = code == errno.ENOBUFS or isinstance(error, BlockingIOError) or "buffer full" in cause
        if settings.interface == "socketcand":
            advice = "check that the emulator or socketcand is running, and can.channel"
        elif settings.interface != "socketcan":
            advice = "check the adapter, its vendor's library and can.channel"
        elif code == errno.ENETDOWN:
            advice = _bring_up(settings)
        elif full:
            advice = "nothing takes the frames: check the hand's power, the cable and the bit rate"
        elif code in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT):
            advice = (
                "this kernel has no SocketCAN: run `sudo modprobe can_raw`, "
                "or set can.interface to socketcand for the emulator"
            )
        else:
            advice = (
                "plug the adapter in, find its name with `ip link show type can` for can.channel, "
                f"and {_bring_up(settings)}"
            )
        kind = QueueFullError if full else LinkError
        return kind(f"{self.name} {what} ({cause}); {advice}")


def link_name(settings: CanSettings) -> str:
    if settings.interface == "socketcand":
        return f"CAN link {settings.host}:{settings.port}"
    return f"CAN link {settings.channel}"


def adapter_caveat(settings: CanSettings) -> str:
    """What this interface cannot do that SocketCAN can, or empty."""
    if settings.interface in SHAREABLE:
        return ""
    advice = "use socketcan"
    if settings.interface == "slcan":
        advice = (
            "it may also be too slow for the hand; put the adapter behind socketcan, with "
            f"`sudo slcand -o -c -s8 {settings.channel.split('@')[0]} can0` or candleLight firmware"
        )
    return (
        f"a {settings.interface} interface cannot be opened twice, so the guardian can stop the "
        f"hand if the driver dies, but not if it hangs; {advice}"
    )


def _bring_up(settings: CanSettings) -> str:
    # No `restart-ms`: recent kernels refuse the whole line for an adapter that cannot restart.
    device = f"sudo ip link set {settings.channel}"
    return f"run `{device} down; {device} up type can bitrate {_BITRATE}`"


def await_server(settings: CanSettings, keep_trying: Callable[[], bool] = lambda: False) -> None:
    """Make sure of the socketcand server, if the link has one.

    python-can retries a refused connection for 10 s without pause, and waits for ever on a server
    that says nothing.
    """
    while settings.interface == "socketcand":
        try:
            with socket.create_connection((settings.host, settings.port), _GREETING_TIME) as server:
                if server.recv(16).startswith(b"< hi >"):
                    return
            cause = "it is not a socketcand server"
        except OSError as error:
            cause = error.strerror or str(error)
            if isinstance(error, ConnectionRefusedError) and keep_trying():
                time.sleep(0.1)
                continue
        raise LinkError(
            f"{link_name(settings)} cannot be opened ({cause}); start `allegro-safe-grasp emulate` "
            "or socketcand there, or correct can.host and can.port"
        )
