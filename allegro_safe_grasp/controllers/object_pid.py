"""The paper's nominal law: `u = J' (pinv(G) (-Kp e - Ki sat(int e) - Kd de) + u_f)`.

The task state is the virtual frame. Its rotation error is a rotation vector in palm axes, which
equals the paper's Euler angles for a turn about one axis and has no singularity.
"""

import math

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.rigid import add_rigid_field, centroid, how_many, spin_for_moment
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    cross,
    dot,
    load,
    norm,
    rotate,
    scale,
    store,
    sub,
)
from allegro_safe_grasp.hand.virtual_frame import virtual_axes


@compiled
def squeeze_forces(points: Array, used: Mask, gain: float, forces: Array) -> None:
    """Fill in `u_f`: each point is drawn toward the centroid, which moves nothing."""
    centre = centroid(points, used)
    for i in range(len(used)):
        store(forces[i], scale(gain, sub(centre, load(points[i]))))


@compiled
def add_pid_forces(
    tips: Array, tip_twist: Array, points: Array, used: Mask, goal: Array, home: Array,
    gains: Array, limit: float, step: float, integral: Array, forces: Array,
) -> None:  # fmt: skip
    """Add the least contact forces that give the PID wrench.

    `home` and `goal` are (4, 3): a position above a rotation, `goal` relative to `home` in palm
    axes. `gains` is (Kp, Ki, Kd) by (position, rotation), and `integral` is (2, 3).
    """
    origin, axes = centroid(tips, used), virtual_axes(tips, used)
    shift = sub(origin, add(load(home[0]), load(goal[0])))
    wanted = (
        rotate(goal[1:], load(home[1:, 0])),
        rotate(goal[1:], load(home[1:, 1])),
        rotate(goal[1:], load(home[1:, 2])),
    )
    instant = 1e-6
    later = tips + instant * tip_twist[:, :3]
    spin = scale(1.0 / instant, _turn_between(axes, virtual_axes(later, used)))

    force = _pid(shift, centroid(tip_twist, used), gains[:, 0], limit, step, integral[0])
    moment = _pid(_turn_between(wanted, axes), spin, gains[:, 1], limit, step, integral[1])
    moment = add(moment, cross(sub(origin, centroid(points, used)), force))
    share = scale(1.0 / how_many(used), force)
    add_rigid_field(points, used, share, spin_for_moment(points, used, moment), forces)


@compiled
def _pid(
    error: Vector, rate: Vector, gains: Array, limit: float, step: float, integral: Array
) -> Vector:
    for k in range(3):
        integral[k] = min(max(integral[k] + step * error[k], -limit), limit)
    push = add(scale(gains[0], error), scale(gains[1], load(integral)))
    return scale(-1.0, add(push, scale(gains[2], rate)))


@compiled
def _turn_between(a: tuple[Vector, Vector, Vector], b: tuple[Vector, Vector, Vector]) -> Vector:
    """The rotation vector that takes the axes `a` to `b`."""
    sine = scale(0.5, add(add(cross(a[0], b[0]), cross(a[1], b[1])), cross(a[2], b[2])))
    cosine = 0.5 * (dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]) - 1.0)
    return scale(math.atan2(norm(sine), cosine) / max(norm(sine), 1e-15), sine)
