"""The least that python-can's socketcand client needs, on loopback, with no hand behind it."""

import contextlib
import socket
import threading

from allegro_safe_grasp.settings.can import CanSettings


class PlainServer:
    """`clients` completed the handshake. The test reads from them, or does not."""

    def __init__(self, greeting=b"< hi >"):
        self._greeting = greeting
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.settings = CanSettings("socketcand", port=self._listener.getsockname()[1])
        self.clients = []
        self._arrived = threading.Semaphore(0)
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        for connection in (self._listener, *self.clients):
            connection.close()

    def client(self):
        """The next connection."""
        assert self._arrived.acquire(timeout=60)
        self.clients[-1].settimeout(60)
        return self.clients[-1]

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                connection.sendall(self._greeting)
                for _ in ("open", "rawmode"):
                    if not connection.recv(64):
                        connection.close()
                        break
                    connection.sendall(b"< ok >")
                else:
                    self.clients.append(connection)
                    self._arrived.release()
