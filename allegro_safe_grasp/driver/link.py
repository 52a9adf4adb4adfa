"""The CAN link. All use of python-can is here, and each of its failures becomes a LinkError."""

import contextlib
import errno
import logging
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

# python-can logs what it also raises, and warns of every frame that TCP splits.
logging.getLogger("can").setLevel(logging.CRITICAL)


class Link:
    """An open bus. `error_frames` counts up until its reader clears it."""

    def __init__(self, settings: CanSettings) -> None:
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
        try:
            self._bus = can.Bus(settings.channel, settings.interface, **options)
        except Exception as error:  # Each back end raises what its vendor's library does.
            raise self._failure("cannot be opened", error) from error
        # The socketcand client notices neither a full queue nor a closed connection by itself.
        self._tcp: socket.socket | None = getattr(self._bus, "_SocketCanDaemonBus__socket", None)
        self._clogged = False
        if self._tcp:
            self._tcp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            self._tcp.setblocking(False)

    def receive(self, timeout: float) -> list[Frame]:
        """Wait up to `timeout` for traffic, then take every data frame that has come."""
        frames = []
        for _ in range(_MOST_FRAMES):
            try:
                message = self._bus.recv(timeout)
            except (can.CanError, OSError) as error:
                raise self._failure("cannot be read", error) from error
            if message is None:
                if timeout and self._server_has_gone():
                    raise LinkError(f"{self.name} was closed by its server; start that again")
                break
            timeout = 0.0
            if message.is_error_frame:
                self._note_error_frame(message)
            elif not (message.is_extended_id or message.is_remote_frame):
                frames.append(Frame(message.arbitration_id, bytes(message.data)))
        return frames

    def send(self, frames: Iterable[Frame]) -> None:
        """Queue frames without waiting for room: a torque that has to wait is of no use."""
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
            self._clogged = isinstance(error, BlockingIOError) and self._tcp is not None
            raise self._failure("cannot be written", error) from error

    def send_spaced(self, frames: Iterable[Frame]) -> None:
        """Send commands one at a time."""
        for frame in frames:
            self.send([frame])
            time.sleep(_COMMAND_GAP)

    def close(self, farewell: Iterable[Frame] = ()) -> bool:
        """Close the bus after some last frames, and say whether all of those were sent."""
        sent = not self._clogged
        if self._tcp and self._clogged:  # Drop the queue: it is old, and may end in half a frame.
            self._tcp.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            farewell = ()
        for frame in farewell:
            try:
                self.send_spaced([frame])
            except LinkError:
                sent = False
        time.sleep(0.01)  # Closing discards what the adapter has not yet sent.
        with contextlib.suppress(can.CanError, OSError):
            self._bus.shutdown()
        return sent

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
        if settings.interface == "socketcand":
            advice = "check that the emulator or socketcand is running, and can.channel"
        elif settings.interface != "socketcan":
            advice = "check the adapter, its vendor's library and can.channel"
        elif code == errno.ENETDOWN:
            advice = _bring_up(settings)
        elif code == errno.ENOBUFS or "buffer full" in cause:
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
        return LinkError(f"{self.name} {what} ({cause}); {advice}")


def link_name(settings: CanSettings) -> str:
    if settings.interface == "socketcand":
        return f"CAN link {settings.host}:{settings.port}"
    return f"CAN link {settings.channel}"


def _bring_up(settings: CanSettings) -> str:
    device = f"sudo ip link set {settings.channel}"
    return f"run `{device} down; {device} up type can bitrate {_BITRATE} restart-ms 100`"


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
