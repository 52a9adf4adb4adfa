"""Holding fingers keep away from singular poses, such as straight, which the paper assumes.

There a force along the finger takes almost no torque. So it can be neither set nor observed, and
every small error in the joints passes for a large push.
"""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Priority, each_finger
from allegro_safe_grasp.grasp.constraints.rows import Distance, Rows, append_barrier
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.vectors import Vector, add, cross, dot, load, scale, unit

_SQUARINGS = 10  # The 1,024th power parts eigenvalues that differ by a few percent.


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    tuning, acceleration = system.tuning[0], rows.affine[0]
    for c, active in enumerate(system.contacts.active):
        if active and tuning.least_lever > 0.0:
            lever, rate = lever_motion(system, c, acceleration)
            bent = Distance(
                lever, rate, acceleration, tuning.least_lever, 0.0, math.inf, False, 1.0
            )
            append_barrier(rows, 0, c, bent, tuning)


@kernel
def lever_motion(system: System, c: int, acceleration: Array) -> tuple[float, float]:
    """The least singular value of a tip's Jacobian (m), and its rate. Fills `acceleration`.

    It is taken at the tip's centre, which rests on no estimate. Products of speeds are left out.
    """
    hand, grasp = system.hand, system.grasp
    start, end = system.contacts.joints[c, 0], system.contacts.joints[c, 1]
    weakest = _weakest_direction(hand.jacobian[start:end])
    square = 1e-12
    for j in range(start, end):
        square += dot(weakest, load(hand.jacobian[j])) ** 2
    lever, rate = math.sqrt(square), 0.0
    acceleration.fill(0.0)
    for k in range(start, end):
        slope = 0.0
        for j in range(start, end):
            # The inner of two joints turns the outer one's column.
            change = cross(load(hand.jacobian[min(j, k), 3:]), load(hand.jacobian[max(j, k)]))
            slope += dot(weakest, load(hand.jacobian[j])) * dot(weakest, change) / lever
        rate += slope * grasp.velocity[k]
        accumulate(acceleration, slope, grasp.joint_acceleration[k])
    return lever, rate


@kernel
def _weakest_direction(jacobian: Array) -> Vector:
    """The leading eigenvector of inv(J' J): squared again and again, every column turns to it."""
    x = y = z = (0.0, 0.0, 0.0)
    for j in range(len(jacobian)):
        lever = load(jacobian[j])
        x, y = add(x, scale(lever[0], lever)), add(y, scale(lever[1], lever))
        z = add(z, scale(lever[2], lever))
    x, y, z = cross(y, z), cross(z, x), cross(x, y)  # The inverse, but for a factor.
    for _ in range(_SQUARINGS):
        shrink = 1.0 / (x[0] + y[1] + z[2]) ** 2
        x, y, z = (
            scale(shrink, (dot(x, x), dot(x, y), dot(x, z))),
            scale(shrink, (dot(y, x), dot(y, y), dot(y, z))),
            scale(shrink, (dot(z, x), dot(z, y), dot(z, z))),
        )
    return unit(x if x[0] > max(y[1], z[2]) else y if y[1] > z[2] else z)


SINGULARITY = Constraint(
    kinds=(Kind("singular pose", each_finger, Priority.PRECAUTIONS),),
    capacity=lambda hand: len(hand.fingers),
    write=_write,
)
