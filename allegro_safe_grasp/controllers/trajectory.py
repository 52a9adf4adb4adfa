"""Joint trajectories: a list of timed poses, as smooth targets for the joint controller."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PPoly

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.inputs import usable

_SHORTEST_SEGMENT = 1e-6  # s


class Trajectory:
    """Interpolates between points: along cubics if they have speeds, otherwise along lines.

    Args:
        start: The pose at time 0, rad. It is not used if the first point is at time 0 or earlier.
        times: Of each point, s, increasing.
        positions: (points, joints), rad.
        velocities: (points, joints), rad/s, or None.
        efforts: Feed-forward torques, (points, joints), N m, or None.

    Attributes:
        end: The time of the last point, s.

    Raises:
        InputError: The times do not increase, or a value is not finite.
    """

    def __init__(
        self,
        start: Array,
        times: Array,
        positions: Array,
        velocities: Array | None = None,
        efforts: Array | None = None,
    ) -> None:
        given = {"position": positions, "velocity": velocities, "effort": efforts}
        for name, values in given.items():
            if values is not None and not usable(values.ravel()):
                raise InputError(f"a {name} in the trajectory is not finite")
        if (early := np.flatnonzero(np.diff(times) < _SHORTEST_SEGMENT)).size:
            raise InputError(f"point {early[0] + 1} is not later than the point before it")
        self.end = float(times[-1])
        # A first knot before every point: `start` at time 0, or one that is already in the past.
        times = np.append(0.0 if times[0] > _SHORTEST_SEGMENT else times[0] - 1.0, times)
        positions = np.vstack([start if times[0] == 0.0 else positions[0], positions])
        rest = np.zeros_like(start)
        if velocities is None:
            self._path = _lines(times, positions)
        else:
            self._path = CubicHermiteSpline(times, positions, np.vstack([rest, velocities]))
        self._efforts = None if efforts is None else _lines(times, np.vstack([rest, efforts]))

    def at(self, time: float) -> tuple[Array, Array, Array | None]:
        """Angles (rad), speeds (rad/s) and feed-forward (N m) at `time`. After the end, at rest."""
        within = min(time, self.end)
        position = self._path(within)
        velocity = self._path(within, 1) if time < self.end else np.zeros_like(position)
        return position, velocity, None if self._efforts is None else self._efforts(within)


def _lines(times: Array, values: Array) -> PPoly:
    slopes = np.diff(values, axis=0) / np.diff(times)[:, None]
    return PPoly(np.array([slopes, values[:-1]]), times)
