"""Points on a rigid object, the forces on them, and the joint torque behind those forces.

`points` is (fingers, 3), and `used` flags the rows that count. Palm frame, SI units.
"""

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.vectors import Vector, add, cross, dot, load, scale, store, sub


@kernel
def how_many(flags: Mask) -> int:
    """`flags.sum()`, which takes longer to compile."""
    count = 0
    for flag in flags:
        count += flag
    return count


@kernel
def centroid(points: Array, used: Mask) -> Vector:
    total, count = (0.0, 0.0, 0.0), 0
    for i in range(len(used)):
        if used[i]:
            total, count = add(total, load(points[i])), count + 1
    return scale(1.0 / count, total)


@kernel
def solve3(x: Vector, y: Vector, z: Vector, right: Vector) -> Vector:
    """Solve a 3x3 system given by its columns."""
    yz = cross(y, z)
    cofactors = (dot(right, yz), dot(right, cross(z, x)), dot(right, cross(x, y)))
    return scale(1.0 / dot(x, yz), cofactors)


@kernel
def spin_for_moment(points: Array, used: Mask, moment: Vector) -> Vector:
    """The `w` whose field `w x r` over the points has this moment about their centroid."""
    centre = centroid(points, used)
    floor = 1e-9  # Points in a line have no moment about it.
    x, y, z = (floor, 0.0, 0.0), (0.0, floor, 0.0), (0.0, 0.0, floor)
    for i in range(len(used)):
        if used[i]:
            r = sub(load(points[i]), centre)
            x = add(x, cross(r, cross((1.0, 0.0, 0.0), r)))
            y = add(y, cross(r, cross((0.0, 1.0, 0.0), r)))
            z = add(z, cross(r, cross((0.0, 0.0, 1.0), r)))
    return solve3(x, y, z, moment)


@kernel
def fit_rigid_field(points: Array, used: Mask, vectors: Array) -> tuple[Vector, Vector]:
    """Least-squares (mean, w) of `vectors = mean + w x (point - centroid)`."""
    centre = centroid(points, used)
    moment = (0.0, 0.0, 0.0)
    for i in range(len(used)):
        if used[i]:
            moment = add(moment, cross(sub(load(points[i]), centre), load(vectors[i])))
    return centroid(vectors, used), spin_for_moment(points, used, moment)


@kernel
def add_rigid_field(points: Array, used: Mask, mean: Vector, spin: Vector, vectors: Array) -> None:
    """`vectors += mean + spin x (point - centroid)`: the least forces that give a wrench."""
    centre = centroid(points, used)
    for i in range(len(used)):
        if used[i]:
            field = add(mean, cross(spin, sub(load(points[i]), centre)))
            store(vectors[i], add(load(vectors[i]), field))


@kernel
def balance_forces(points: Array, used: Mask, total: Vector, forces: Array) -> None:
    """Change `forces` the least so that they add up to `total`, acting through the centroid."""
    mean, spin = fit_rigid_field(points, used, forces)
    count = how_many(used)
    add_rigid_field(points, used, sub(scale(1.0 / count, total), mean), scale(-1.0, spin), forces)


@kernel
def add_pressing_torque(
    jacobian: Array, first_joint: Indices, tips: Array, points: Array, used: Mask, forces: Array,
    torque: Array,
) -> None:  # fmt: skip
    """`torque += J' f`, for each tip to put its force on the object at its point."""
    for i in range(len(used)):
        if used[i]:
            force = load(forces[i])
            moment = cross(sub(load(points[i]), load(tips[i])), force)
            for j in range(first_joint[i], first_joint[i + 1]):
                torque[j] += dot(load(jacobian[j]), force) + dot(load(jacobian[j, 3:]), moment)
