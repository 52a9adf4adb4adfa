"""A ROS domain of one's own, confined to this computer, so that a demo cannot reach a real hand."""

import contextlib
import os
import socket
from collections.abc import Iterator

from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.nodes.runtime.transport import receive_over_udp

# The ids whose ports stay clear of Linux's ephemeral range, least used first.
_DOMAINS = (*range(215, 233), *range(101, 0, -1))
_PARTICIPANTS = 8


def _in_use(domain: int) -> bool:
    """Whether a DDS participant listens on one of the domain's first unicast ports."""
    for participant in range(_PARTICIPANTS):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
            except OSError:
                return True
    return False


@contextlib.contextmanager
def private_domain() -> Iterator[int]:
    """Claim an unused domain id. Also keeps this process and its children on loopback."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for peers in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(peers, None)
    receive_over_udp()
    for domain in _DOMAINS:
        # An abstract socket is a lock that leaves no file and ends with its process.
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0allegro_safe_grasp.domain.{domain}")
            except OSError:
                continue
            if not _in_use(domain):
                yield domain
                return
    raise SetupError("every ROS domain id is in use on this computer; stop some nodes")
