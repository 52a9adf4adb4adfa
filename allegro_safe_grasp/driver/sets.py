"""Position frames into sets of four. Frames carry no counter, so order and timing must do."""

from allegro_safe_grasp.driver.frames import Positions


class SetAssembler:
    """Completes a set only from frames of one cycle.

    Attributes:
        ordered: Fingers come index to thumb, and any other order shows that a frame was lost.
        order: The order in which the fingers of the last complete set came.
        discarded: Frames that became part of no set.
    """

    def __init__(self, window: float, *, ordered: bool) -> None:
        """`window` is the longest time from a set's first frame to its last, s."""
        self.ordered = ordered
        self.order: tuple[int, ...] = ()
        self.discarded = 0
        self._window = window
        self._parts: dict[int, tuple[int, ...]] = {}
        self._begun = 0.0
        self._previous: Positions | None = None

    def add(self, positions: Positions, now: float) -> tuple[int, ...] | None:
        """The 16 counts, when this frame completes a set."""
        parts, finger = self._parts, positions.finger
        repeated = positions == self._previous and finger in parts
        self._previous = positions
        late = now - self._begun > self._window
        if repeated and not late:
            self.discarded += 1
            return None
        if parts and (late or finger in parts or (self.ordered and finger != len(parts))):
            self.discarded += len(parts)
            parts.clear()
        if not parts:
            if self.ordered and finger != 0:
                self.discarded += 1
                return None
            self._begun = now
        parts[finger] = positions.counts
        if len(parts) < 4:
            return None
        counts = parts[0] + parts[1] + parts[2] + parts[3]
        self.order = tuple(parts)
        parts.clear()
        return counts
