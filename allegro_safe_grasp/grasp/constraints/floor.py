"""Fingertips stay 20 mm out from the palm's plane."""

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import Constraint, Kind, Rung, each_finger
from allegro_safe_grasp.grasp.model.linear import accumulate
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.grasp.program.rows import Rows, append_barrier, gentle_gap


@kernel
def _write(rows: Rows, system: System, _: None) -> None:
    hand, rising = system.hand, rows.affine[0]
    for finger in range(len(hand.tip_position)):
        rising.fill(0.0)
        for j in range(system.contacts.joints[finger, 0], system.contacts.joints[finger, 1]):
            accumulate(rising, hand.jacobian[j, 0], system.grasp.joint_acceleration[j])
        height = gentle_gap(hand.tip_position[finger, 0], hand.tip_twist[finger, 0], rising, 0.02)
        append_barrier(rows, 0, finger, height, system.tuning[0])


FLOOR = Constraint(
    (Kind("floor", each_finger, Rung.PRECAUTIONS),), lambda h: len(h.fingers), _write
)
