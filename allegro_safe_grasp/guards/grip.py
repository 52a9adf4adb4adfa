"""No more grip than needed: a grasp at rest is eased until only a small reserve is left."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel

_AT_REST = 0.03  # rad. Easing itself, and the encoders' noise, move a joint less than this.
_WAIT = 1.0  # s at rest before easing, so that a pause in a motion keeps the full grip.
_EASING_TIME = 2.0  # s from the full grip to none. The reserve must have time to follow.
_RESTORED = 2.0  # Times `filter.least_reserve`: with less, the full grip comes back.
_KEPT = 2.5  # The same, to ease down to. Lower saves more torque, and resists a push less.


@kernel
def ease_grip(state: Array, position: Array, reserve: float, least: float, step: float) -> None:
    """Any motion, and any loss of reserve, brings the full grip back at once.

    Args:
        state: The share of the grip that is given up, 0 to 1; the time at rest, s; and the pose
            in which the rest began, rad. Zeros are a fresh start.
        position: Of each joint, rad.
        reserve, least: The grasp's reserve, and `filter.least_reserve`, N.
        step: Since the last sample, s.
    """
    moved = 0.0
    for j, angle in enumerate(position):
        moved = max(moved, abs(angle - state[2 + j]))
    if moved > _AT_REST or reserve < _RESTORED * least:
        state[0] = state[1] = 0.0
        for j, angle in enumerate(position):
            state[2 + j] = angle
    state[1] += step
    if state[1] > _WAIT and reserve > _KEPT * least:
        state[0] = min(state[0] + step / _EASING_TIME, 1.0)
