"""One cycle's model and rows, in a single call into compiled code."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.clearance import keep_clear
from allegro_safe_grasp.grasp.constraints.joint_limits import limit_joints
from allegro_safe_grasp.grasp.constraints.rolling import limit_rolling
from allegro_safe_grasp.grasp.constraints.rows import Rows
from allegro_safe_grasp.grasp.constraints.singularity import avoid_singularity
from allegro_safe_grasp.grasp.constraints.slip import prevent_slip
from allegro_safe_grasp.grasp.dynamics import couple_object, free_acceleration
from allegro_safe_grasp.grasp.hull import guess_hull
from allegro_safe_grasp.grasp.kinematics import (
    estimate_twist,
    grasp_map,
    locate_contacts,
    roll_contacts,
)
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.observer import observe
from allegro_safe_grasp.grasp.solids import Solids
from allegro_safe_grasp.grasp.state import GraspState, Limits, Memory, Scratch
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.model import HandState


@kernel
def assemble(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, solids: Solids,
    memory: Memory, scratch: Scratch, tunings: Tuning, flat_force: Array, effort: Array,
    gravity: Array, time: float,
) -> None:  # fmt: skip
    """Complete `grasp`, whose joints and contacts are given, and append after the torque bounds."""
    tuning, holding = tunings[0], False
    for touches in grasp.touching:
        holding |= touches
    _clear(grasp)
    accumulate(hand.bias, tuning.joint_damping, grasp.velocity)
    if holding:
        locate_contacts(limits, hand, grasp)
    if tuning.observer_rate > 0.0:
        observe(limits, hand, grasp, memory, scratch, tuning, effort, time)
    elif holding:
        accumulate(grasp.wrench, tuning.object_mass, gravity)
    free_acceleration(limits, hand, grasp, scratch)

    rows.filled[0] = 2 * len(effort)
    if holding:
        grasp_map(grasp, scratch.mapping)
        estimate_twist(limits, hand, grasp, scratch)
        roll_contacts(limits, hand, grasp, tuning.object_radius)
        mass, inertia = tuning.object_mass, tuning.object_inertia
        couple_object(limits, hand, grasp, scratch, flat_force, mass, inertia)
        prevent_slip(rows, limits, grasp, tuning, scratch.affine[0])
        limit_rolling(rows, limits, hand, grasp, memory, tuning, scratch.affine)
        if tuning.clearance > 0.0:
            ball = guess_hull(grasp, solids, tuning.object_radius > 0.0)
            keep_clear(rows, limits, hand, grasp, solids, memory, tuning, scratch.affine[0], ball)
        if tuning.least_lever > 0.0:
            avoid_singularity(rows, limits, hand, grasp, tuning, scratch.affine[0])
    limit_joints(rows, limits, grasp, tuning, holding)
    for i in range(len(grasp.touching)):
        memory.touching[i] = grasp.touching[i]


@kernel
def _clear(grasp: GraspState) -> None:
    for vector in (grasp.centre, grasp.twist, grasp.joint_disturbance, grasp.wrench):
        vector.fill(0.0)
    for matrix in (
        grasp.lever, grasp.jacobian, grasp.force_map, grasp.normal_rate,
        grasp.joint_acceleration, grasp.object_acceleration,
    ):  # fmt: skip
        matrix.fill(0.0)
    grasp.frame.fill(0.0)
    grasp.force.fill(0.0)
