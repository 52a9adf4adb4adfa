"""One cycle's model and rows, in a single call into compiled code."""

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.grasp.constraints.joint_limits import limit_joints
from allegro_safe_grasp.grasp.constraints.rolling import limit_rolling
from allegro_safe_grasp.grasp.constraints.rows import Rows
from allegro_safe_grasp.grasp.constraints.slip import prevent_slip
from allegro_safe_grasp.grasp.dynamics import couple_object, free_acceleration
from allegro_safe_grasp.grasp.kinematics import (
    estimate_twist,
    grasp_map,
    locate_contacts,
    roll_contacts,
)
from allegro_safe_grasp.grasp.linear import accumulate
from allegro_safe_grasp.grasp.observer import attribute, observe
from allegro_safe_grasp.grasp.state import GraspState, Limits
from allegro_safe_grasp.grasp.tuning import Tuning
from allegro_safe_grasp.hand.model import HandState


@compiled
def assemble(
    rows: Rows, limits: Limits, hand: HandState, grasp: GraspState, tunings: Tuning,
    memory: Array, time: float, effort: Array, gravity: Array,
) -> None:  # fmt: skip
    """Complete `grasp`, whose joints and contacts are given, and append after the torque bounds."""
    tuning = tunings[0]
    holding = grasp.touching.any()
    _clear(grasp)
    accumulate(hand.bias, tuning.joint_damping, grasp.velocity)
    if holding:
        locate_contacts(limits, hand, grasp)
    residual = observe(memory, hand, grasp.velocity, effort, time, tuning.observer_rate, tuning.lag)
    if tuning.observer_rate > 0.0:
        attribute(limits, grasp, residual)
    elif holding:
        accumulate(grasp.wrench, tuning.object_mass, gravity)
    free_acceleration(limits, hand, grasp)

    rows.count[0] = 2 * len(effort)
    if holding:
        mapping = grasp_map(grasp)
        estimate_twist(limits, hand, grasp, mapping)
        roll_contacts(limits, hand, grasp, tuning.object_radius)
        couple_object(limits, hand, grasp, mapping, tuning.object_mass, tuning.object_inertia)
        prevent_slip(rows, limits, grasp, tuning)
        limit_rolling(rows, limits, hand, grasp, tuning)
    limit_joints(rows, limits, grasp, tuning)


@compiled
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
