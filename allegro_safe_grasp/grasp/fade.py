"""A fade, so that no change of who moves the hand jerks the torque."""

from dataclasses import dataclass

from allegro_safe_grasp.arrays import Array


@dataclass(slots=True)
class Fade:
    """Mixes the torque from before a change into those after it, less and less.

    Attributes:
        before: The last safe torque before the change, N m.
        duration, left: Of the whole fade, and what remains of it, s.
    """

    before: Array
    duration: float = 0.0
    left: float = 0.0

    def start(self, before: Array, duration: float) -> None:
        """Fade from this torque (N m) over `duration` seconds; 0 ends a fade."""
        self.before[:], self.duration, self.left = before, duration, duration

    def apply(self, torque: Array, step: float) -> None:
        """Advance by `step` seconds, and change `torque` (N m) in place."""
        if self.left:
            self.left = max(self.left - step, 0.0)
            share = self.left / self.duration
            torque += share * share * (3.0 - 2.0 * share) * (self.before - torque)
