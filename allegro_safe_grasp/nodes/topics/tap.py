"""Every message of a topic, once, for the recorder; and a count of those that never came."""

from collections import OrderedDict
from collections.abc import Iterator

from rclpy.qos import ReliabilityPolicy

from allegro_safe_grasp.nodes.runtime.internals import BulkInput, Delivery, Dispatcher

_DEPTH = 5000  # Messages: 15 s of a stalled disk.


class Tap:
    """Listens to one topic.

    A best-effort subscription hears every publisher, but loses what overflows the socket. A
    reliable one asks for that again, but hears only reliable publishers. So both are used.

    Args:
        own: Only this package publishes it. It is then read reliably, and so stays in order.
        latched: It is `own`, and its earlier messages are wanted too.

    Attributes:
        count: The messages so far.
        missed: The gaps in the numbers that the middleware gives to a publisher's messages.
    """

    def __init__(
        self, dispatcher: Dispatcher, kind: type, topic: str, *, own: bool, latched: bool
    ) -> None:
        self.count = self.missed = 0
        self._dispatcher, self._kind, self._reliable = dispatcher, kind, own
        self._inputs = [BulkInput(dispatcher, kind, topic, _DEPTH, reliable=own, latched=latched)]
        self._seen: OrderedDict[tuple[int, int | None], None] = OrderedDict()
        self._newest: dict[bytes | None, tuple[int, int]] = {}  # When it was sent, and its number.
        self._shared = False

    def look_for_publishers(self) -> None:
        """Call this now and then. A reliable subscription made too early would cause a warning."""
        topic = self._inputs[0].topic
        peers = self._dispatcher.node.get_publishers_info_by_topic(topic)
        self._shared = len(peers) > 1
        offered = any(peer.qos_profile.reliability == ReliabilityPolicy.RELIABLE for peer in peers)
        if offered and self._dispatcher.direct and not self._reliable:
            self._inputs.append(
                BulkInput(self._dispatcher, self._kind, topic, _DEPTH, reliable=True)
            )
            self._reliable = True

    def take_all(self) -> Iterator[Delivery]:
        """The new messages."""
        for source in self._inputs:
            for message in source.take_all():
                if message.sent and (message.sent, message.number) in self._seen:
                    continue
                self._seen[message.sent, message.number] = None
                if len(self._seen) > 2 * _DEPTH:
                    self._seen.popitem(last=False)
                self.count += 1
                self._count_gap(message)
                yield message

    def _count_gap(self, message: Delivery) -> None:
        number, publisher = message.number, message.publisher
        if number is None or (publisher is None and self._shared):
            self._newest.clear()
            return
        sent, newest = self._newest.get(publisher, (0, number))
        if number < newest and message.sent <= sent:  # It was sent again, and fills a gap.
            self.missed = max(self.missed - 1, 0)
        else:
            self.missed += max(number - newest - 1, 0)
            self._newest[publisher] = message.sent, number
