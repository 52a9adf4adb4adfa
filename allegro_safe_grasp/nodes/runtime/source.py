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


class Sources:
    """Follows the publisher that was heard first, and the next only while that one is silent.

    Attributes:
        preferred: Ids of publishers that go before all others, however late they come.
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

    def accepts(self, publisher: bytes | None, position: Array, now: float, *, alone: bool) -> bool:
        """Whether to use a sample.

        Args:
            publisher: Its publisher's id; None before ROS 2 Kilted, which does not tell. Then
                publishers are told apart by their angles, which never jump.
            position: Its joint angles, rad.
            now: When it was taken from the topic, s.
            alone: The topic has no other publisher any more.
        """
        source = self._find(publisher, position, now, alone)
        if source is None:
            self._known.append(source := _Source(publisher, position, now))
        source.position, source.heard = position, now
        heard = [each for each in self._known if now - each.heard <= self._silence]
        # A silent one keeps its rank if it can be known again.
        self._known = [source] if alone else heard if publisher is None else self._known
        if not alone and source is not min(heard, key=lambda s: s.publisher not in self.preferred):
            return False
        self.switched, self._followed = source is not self._followed, source
        return True

    def _find(
        self, publisher: bytes | None, position: Array, now: float, alone: bool
    ) -> _Source | None:
        if publisher is not None:
            return next((each for each in self._known if each.publisher == publisher), None)
        if alone:
            return self._followed
        moved = {each: np.abs(position - each.position).max() for each in self._known}
        near = [each for each in moved if moved[each] <= _JUMP + _TOP_SPEED * (now - each.heard)]
        return min(near, key=moved.__getitem__, default=None)
