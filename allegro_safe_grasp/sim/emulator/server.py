"""A CAN bus served over loopback TCP, in socketcand's raw mode."""

import re
import socket
import time
from dataclasses import dataclass

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.sim.emulator.frames import ERROR, EXTENDED, Frame

HOST = "127.0.0.1"
MAX_CLIENTS = 16
_LONGEST_COMMAND = 256
_BUFFER_BYTES = 65536
# python-can's handshake fails if a frame arrives behind the last "< ok >". A client that has
# sent a frame is past that; one that only listens gets this long, in seconds.
_HANDSHAKE_GRACE = 0.5
_SEND = re.compile(rb"\s*< send ([0-9A-Fa-f]{1,8}) ([0-8])((?: +[0-9A-Fa-f]{1,2})*) *")


@dataclass
class _Client:
    unparsed: bytes = b""
    unsent: bytes = b""
    hears_from: float = float("inf")  # Monotonic time.


class BusServer:
    """Every client hears the hands and the other clients. No client can block the rest."""

    def __init__(self, port: int) -> None:
        try:
            self._listener = socket.create_server((HOST, port))
        except OSError as error:
            raise SetupError(
                f"cannot listen on port {port} ({error.strerror}): "
                "stop the other emulator, or choose another with --port"
            ) from error
        self._listener.setblocking(False)
        # Small, like a CAN adapter's queues. Connections inherit them.
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES // 4)
        self._clients: dict[socket.socket, _Client] = {}
        self.port: int = self._listener.getsockname()[1]
        self.up = True  # False turns new clients away.
        self.carrying = True  # False loses what clients send.
        self.reading = True  # False lets what they send pile up on their side.
        self.clock_offset = 0.0  # Added to the frames' timestamps, s.

    @property
    def clients(self) -> int:
        return len(self._clients)

    def sockets(self) -> list[socket.socket]:
        """What to wait on; give each that is ready to `read`."""
        return [self._listener, *self._clients] if self.reading else [self._listener]

    def read(self, ready: socket.socket) -> list[Frame]:
        """Serve one socket, and return the frames that it put on the bus."""
        if ready is self._listener:
            self._accept()
            return []
        client = self._clients.get(ready)
        if client is None:
            return []
        try:
            received = ready.recv(_BUFFER_BYTES)
        except OSError:
            received = b""
        *commands, client.unparsed = (client.unparsed + received).split(b">")
        if not received or len(client.unparsed) > _LONGEST_COMMAND:
            self._drop(ready)
            return []
        frames = []
        for command in commands:
            if frame := _parse(command):
                frames.append(frame)
            else:
                self._converse(ready, client, command)
        if not frames or not self.carrying:
            return []
        client.hears_from = 0.0
        self.send(frames, sender=ready)
        return frames

    def send(
        self, frames: list[Frame], age: float = 0.0, sender: socket.socket | None = None
    ) -> None:
        """Put frames on the bus, stamped `age` seconds ago."""
        now = time.monotonic()
        text = b""
        for connection, client in self._clients.items():
            if connection is not sender and client.hears_from <= now:
                text = text or _format(frames, time.time() - age + self.clock_offset)
                self._write(connection, client, text)

    def disconnect(self) -> None:
        for connection in list(self._clients):
            self._drop(connection)

    def close(self) -> None:
        self.disconnect()
        self._listener.close()

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except OSError:
            return
        if not self.up or len(self._clients) >= MAX_CLIENTS:
            connection.close()
            return
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients[connection] = _Client()
        self._write(connection, self._clients[connection], b"< hi >")

    def _converse(self, connection: socket.socket, client: _Client, command: bytes) -> None:
        words = command.split()[1:2]
        if words == [b"rawmode"]:
            client.hears_from = time.monotonic() + _HANDSHAKE_GRACE
        known = words in ([b"open"], [b"rawmode"])
        self._write(connection, client, b"< ok >" if known else b"< error unknown command >")

    def _write(self, connection: socket.socket, client: _Client, text: bytes) -> None:
        """A client that does not read loses whole frames, as on a CAN socket."""
        try:
            if client.unsent:
                client.unsent = client.unsent[connection.send(client.unsent) :]
            if not client.unsent:
                client.unsent = text[connection.send(text) :]
        except OSError:
            pass  # Full, or gone. The next read finds out, after taking its last frames.

    def _drop(self, connection: socket.socket) -> None:
        del self._clients[connection]
        connection.close()


def _parse(command: bytes) -> Frame | None:
    match = _SEND.fullmatch(command)
    if match is None:
        return None
    digits, length, payload = match.groups()
    data = bytes([int(byte, 16) for byte in payload.split()])
    if len(data) != int(length):
        return None
    can_id = int(digits, 16)
    return (can_id & 0x1FFF_FFFF | EXTENDED if len(digits) > 3 else can_id & 0x7FF), data


def _format(frames: list[Frame], timestamp: float) -> bytes:
    stamp = f"{timestamp:.6f}"
    parts = []
    for can_id, data in frames:
        if can_id & ERROR:
            parts.append(f"< error {can_id ^ ERROR:03X} {stamp} >")
        else:
            digits = f"{can_id ^ EXTENDED:08X}" if can_id & EXTENDED else f"{can_id:03X}"
            parts.append(f"< frame {digits} {stamp} {data.hex().upper()} >")
    return "".join(parts).encode()
