"""Which publisher's joint states a node follows, when a topic has several."""

import dataclasses

import numpy as np

from allegro_safe_grasp.arrays import Array

# Without publishers' ids, a sample continues another if no joint has moved further than this.
_JUMP = 0.1  # rad
_TOP_SPEED = 10.0  # rad/s: a v4's, unloaded.


@dataclasses.dataclass(eq=False)
class _Source:
    publisher: bytes | None
    position: Array
    heard: float
    ours: bool


class Sources:
    """Follows this package's driver, or else the publisher that was heard first.

    Another is followed only while that one is silent.

    Attributes:
        preferred: Ids of the publishers that ROS lists as the driver's. They tell the driver from
            a bag of it that is being played. On Cyclone DDS, no message carries such an id.
        switched: The last sample accepted came from another publisher than the one before.
    """

    def __init__(self, silence: float) -> None:
        """`silence` is the time, s, after which a publisher gives way."""
        self.preferred: set[bytes] = set()
        self.switched = False
        self._silence = silence
        self._known: list[_Source] = []
        self._followed: _Source | None = None

    def follows(self, publisher: bytes | None, now: float) -> bool:
        """The quick test: whether this id is that of the only publisher heard so far."""
        if publisher is None or len(self._known) != 1 or self._known[0].publisher != publisher:
            return False
        self._known[0].heard = now
        return True

    def accepts(
        self, publisher: bytes | None, position: Array, now: float, *, alone: bool,
        ours: bool = False,
    ) -> bool:  # fmt: skip
        """Whether to use a sample.

        Args:
            publisher: Its publisher's id; None before ROS 2 Kilted, which does not tell. Then
                publishers are told apart by their angles, which never jump.
            position: Its joint angles, rad.
            now: When it was taken from the topic, s.
            alone: The topic has no other publisher any more.
            ours: The message is marked as coming from this package's driver.
        """
        source = self._find(publisher, position, now, alone, ours)
        if source is None:
            self._known.append(source := _Source(publisher, position, now, ours))
        source.position, source.heard, source.ours = position, now, ours
        heard = [each for each in self._known if now - each.heard <= self._silence]
        # A silent one keeps its rank if it can be known again.
        self._known = [source] if alone else heard if publisher is None else self._known
        if not alone and source is not min(heard, key=self._rank):
            return False
        self.switched, self._followed = source is not self._followed, source
        return True

    def _rank(self, source: _Source) -> tuple[bool, bool]:
        return source.publisher not in self.preferred, not source.ours

    def _find(
        self, publisher: bytes | None, position: Array, now: float, alone: bool, ours: bool
    ) -> _Source | None:
        if publisher is not None:
            return next((each for each in self._known if each.publisher == publisher), None)
        if alone:
            return self._followed
        alike = [each for each in self._known if each.ours == ours]
        moved = {each: np.abs(position - each.position).max() for each in alike}
        near = [each for each in moved if moved[each] <= _JUMP + _TOP_SPEED * (now - each.heard)]
        return min(near, key=moved.__getitem__, default=None)
