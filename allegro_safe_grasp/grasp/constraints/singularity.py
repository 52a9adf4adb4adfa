"""Holding fingers keep away from singular poses, such as straight, which the paper assumes.

There a force along the finger takes almost no torque. So it can be neither set nor observed, and
every small error in the joints passes for a large push.
"""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.rows import SINGULAR, Rows, append_gap
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.state import GraspState, Limits
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import Vector, add, cross, dot, load, scale, unit

_SQUARINGS = 10


@kernel
def avoid_singularity(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, tuning: Tuning, affine: Array
) -> None:
    for i in range(len(grasp.touching)):
        if grasp.touching[i]:
            lever, rate = lever_motion(limits, hand, grasp, i, affine)
            append_gap(rows, SINGULAR, i, lever, rate, affine, tuning.least_lever, tuning)


@kernel
def lever_motion(
    limits: Limits, hand: HandState, grasp: GraspState, i: int, acceleration: Array
) -> tuple[float, float]:
    """The least singular value of a contact's Jacobian (m), and its rate. Fills `acceleration`.

    The contact is taken as fixed on the fingertip, and products of speeds are left out.
    """
    joints = range(limits.first_joint[i], limits.first_joint[i + 1])
    weakest = _weakest_direction(grasp, limits.first_joint[i], limits.first_joint[i + 1])
    square = 1e-12
    for j in joints:
        square += dot(weakest, load(grasp.jacobian[j])) ** 2
    lever, rate = math.sqrt(square), 0.0
    acceleration.fill(0.0)
    for k in joints:
        slope = 0.0
        for j in joints:
            # The inner of two joints turns the outer one's column.
            change = cross(load(hand.jacobian[min(j, k), 3:]), load(grasp.jacobian[max(j, k)]))
            slope += dot(weakest, load(grasp.jacobian[j])) * dot(weakest, change) / lever
        rate += slope * grasp.velocity[k]
        accumulate(acceleration, slope, grasp.joint_acceleration[k])
    return lever, rate


@kernel
def _weakest_direction(grasp: GraspState, start: int, end: int) -> Vector:
    """The leading eigenvector of inv(J' J): squared again and again, every column turns to it."""
    x = y = z = (0.0, 0.0, 0.0)
    for j in range(start, end):
        force = load(grasp.force_map[j])
        x, y = add(x, scale(force[0], force)), add(y, scale(force[1], force))
        z = add(z, scale(force[2], force))
    for _ in range(_SQUARINGS):
        shrink = 1.0 / (x[0] + y[1] + z[2]) ** 2
        x, y, z = (
            scale(shrink, (dot(x, x), dot(x, y), dot(x, z))),
            scale(shrink, (dot(y, x), dot(y, y), dot(y, z))),
            scale(shrink, (dot(z, x), dot(z, y), dot(z, z))),
        )
    return unit(x if x[0] > max(y[1], z[2]) else y if y[1] > z[2] else z)
