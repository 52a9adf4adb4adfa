"""Stopping the hand, and knowing whether the stop arrived.

A frame that the kernel has accepted may wait in a queue for ever. So a request follows the stop
frames through the same queue, and only the hand's reply to it counts.
"""

import contextlib
import time
from collections.abc import Callable

from allegro_safe_grasp.driver.codecs import Codec
from allegro_safe_grasp.driver.link import Link, QueueFullError
from allegro_safe_grasp.errors import LinkError

UNCONFIRMED = "no stop is known to have arrived, so the hand may still be pressing"
LOOK = 0.005  # s that one wait for frames may take, where a deadline is watched.


def reply_time(lockstep: bool) -> float:
    """How long to wait for the reply, s. A hand needs a millisecond; a busy emulator, far more."""
    return 1.0 if lockstep else 0.25


def stop_hand(
    link: Link, codec: Codec, patience: float, clock: Callable[[], float] = time.monotonic
) -> bool:
    """Send zero torque and servo off. True if the hand confirms it within `patience` seconds."""
    with contextlib.suppress(LinkError):  # A link that cannot be read may still be written.
        link.receive(0.0)  # Replies to earlier requests prove nothing.
    deadline = clock() + patience
    unsent = [*codec.stop(), codec.receipt()]
    try:
        while True:
            last_look = clock() > deadline
            with contextlib.suppress(QueueFullError):
                while unsent:
                    link.send_spaced(unsent[:1])
                    del unsent[0]
            if any(map(codec.is_receipt, link.receive(LOOK))) and not unsent:
                return True
            if last_look:
                return False
    except LinkError:
        return False
