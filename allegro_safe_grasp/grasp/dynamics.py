"""Contact forces and accelerations as affine functions of the torque u.

hand     M a = u + tau_e - bias - J' f
object   Mo dxd/dt = G f + w_e            (a cube's inertia has no gyroscopic term)
contact  J a + gamma = G' dxd/dt          (the tips roll without sliding)
"""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.kinematics import point_velocity
from allegro_safe_grasp.grasp.linear import accumulate, solve_in_place
from allegro_safe_grasp.grasp.state import GraspState, Limits, Scratch
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import Vector, add, cross, load, scale, sub

_COMPLIANCE = 1e-12  # 1/kg. Keeps B definite when straight fingers oppose each other.


@kernel
def free_acceleration(limits: Limits, hand: HandState, grasp: GraspState, scratch: Scratch) -> None:
    """Fill `joint_acceleration` with inv(M) (u + tau_e - bias): the motion with no contact."""
    result = grasp.joint_acceleration
    for i in range(len(grasp.touching)):
        start, end = limits.first_joint[i], limits.first_joint[i + 1]
        for j in range(start, end):
            result[j, j] = 1.0
            result[j, -1] = grasp.joint_disturbance[j] - hand.bias[j]
            for k in range(start, j + 1):
                scratch.square[j - start, k - start] = hand.mass[j, k]
        solve_in_place(scratch.square, result[start:end])


@kernel
def _rolling_drift(limits: Limits, hand: HandState, grasp: GraspState, i: int) -> Vector:
    """gamma: how tip and object would part at the contact with no joint or object acceleration."""
    offset = scale(limits.radius[i], load(grasp.frame[i, 2]))
    offset_rate = scale(limits.radius[i], load(grasp.normal_rate[i]))
    lever_rate = sub(add(load(hand.tip_twist[i]), offset_rate), load(grasp.twist))
    of_tip = add(
        point_velocity(hand.tip_drift[i], offset), cross(load(hand.tip_twist[i, 3:]), offset_rate)
    )
    return sub(of_tip, cross(load(grasp.twist[3:]), lever_rate))


@kernel
def couple_object(
    limits: Limits, hand: HandState, grasp: GraspState, scratch: Scratch, force: Array,
    mass: float, inertia: float,
) -> None:  # fmt: skip
    """Fill `force` and `object_acceleration`, and take the forces into `joint_acceleration`.

    B f = J a_free + gamma - G' inv(Mo) w_e, with B = J inv(M) J' + G' inv(Mo) G.
    `force` is `grasp.force` with its first two axes as one.
    """
    mapping, response, coupling = scratch.mapping, scratch.response, scratch.square
    mobility = (1 / mass, 1 / mass, 1 / mass, 1 / inertia, 1 / inertia, 1 / inertia)
    coupling.fill(0.0)
    for row in range(len(mapping)):
        coupling[row, row] = _COMPLIANCE if grasp.touching[row // 3] else 1.0
        for a in range(6):
            weighted = mapping[row, a] * mobility[a]
            force[row, -1] -= weighted * grasp.wrench[a]
            for column in range(row + 1):
                coupling[row, column] += weighted * mapping[column, a]
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        own = range(limits.first_joint[i], limits.first_joint[i + 1])
        drift = _rolling_drift(limits, hand, grasp, i)
        for k in range(3):
            force[3 * i + k, -1] += drift[k]
            for j in own:
                accumulate(force[3 * i + k], grasp.jacobian[j, k], grasp.joint_acceleration[j])
            for j in own:
                response[j, k] = force[3 * i + k, j]
                for other in range(3):
                    coupling[3 * i + k, 3 * i + other] += response[j, k] * grasp.jacobian[j, other]
    solve_in_place(coupling, force)

    for a in range(6):
        grasp.object_acceleration[a, -1] = mobility[a] * grasp.wrench[a]
    for i in range(len(grasp.touching)):
        if not grasp.touching[i]:
            continue
        for k in range(3):
            for j in range(limits.first_joint[i], limits.first_joint[i + 1]):
                accumulate(grasp.joint_acceleration[j], -response[j, k], force[3 * i + k])
            for a in range(6):
                factor = mobility[a] * mapping[3 * i + k, a]
                accumulate(grasp.object_acceleration[a], factor, force[3 * i + k])
