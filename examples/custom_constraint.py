"""A constraint of your own: no fingertip may go through a table that lies over the palm.

allegro-safe-grasp simulate twist --set filter.constraints=examples/custom_constraint.py:Table
"""

from collections.abc import Iterator

import numpy as np

from allegro_safe_grasp import GraspState, HandState, Limit

NORMAL = np.array([1.0, 0.0, 0.0])  # Of the table, in the palm frame: out of the palm.
HEIGHT = 0.085  # m that a fingertip's centre may rise.


class Table:
    def __call__(self, hand: HandState, grasp: GraspState) -> Iterator[Limit]:
        for i, finger in enumerate(("index", "middle", "ring", "thumb")):
            joints = slice(4 * i, 4 * i + 4)
            # Accelerations are affine in the torque: one entry a joint, then a constant.
            rising = hand.jacobian[joints, :3] @ NORMAL @ grasp.joint_acceleration[joints]
            rising[-1] += hand.tip_drift[i, :3] @ NORMAL
            yield Limit(
                f"{finger}, table",
                distance=HEIGHT - hand.tip_position[i] @ NORMAL,
                rate=-hand.tip_twist[i, :3] @ NORMAL,
                acceleration=-rising,
                margin=0.002,
            )
