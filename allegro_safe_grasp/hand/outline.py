"""The hand's solid parts as arrays: the boxes of palm and links, and the fingertip spheres."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.hand.description import Box, Finger, HandDescription, Joint

PALM = -1


class Outline(NamedTuple):
    """One row a part: a box with a radius round it, so that a sphere is a box of no size.

    Attributes:
        finger, joint: What the part moves with, or PALM.
        pose: (parts, 4, 4), in that joint's frame.
        half: Half the edge lengths, m.
        radius: m; zero for all but the fingertips.
    """

    finger: Indices
    joint: Indices
    pose: Array
    half: Array
    radius: Array

    @classmethod
    def of(cls, description: HandDescription) -> "Outline":
        parts = [(PALM, PALM, box.pose, box.size / 2, 0.0) for box in description.palm_boxes]
        for i, finger in enumerate(description.fingers):
            for j, joint in enumerate(finger.joints, description.first_joint[i]):
                parts += [(i, j, box.pose, box.size / 2, 0.0) for box in link_boxes(finger, joint)]
            parts.append((i, j, finger.tip, np.zeros(3), finger.radius))
        fingers, joints, *shapes = zip(*parts, strict=True)
        return cls(
            np.array(fingers, np.int64), np.array(joints, np.int64),
            *(np.array(column, float) for column in shapes),
        )  # fmt: skip


def link_boxes(finger: Finger, joint: Joint) -> list[Box]:
    """A link's boxes. The last link's end where the tip begins: their corners would poke out."""
    if joint is not finger.joints[-1]:
        return list(joint.boxes)
    pole, centre = finger.tip[:3, 2], finger.tip[:3, 3]
    result = []
    for box in joint.boxes:
        along = pole @ box.pose[:3, :3]
        excess = pole @ (box.pose[:3, 3] - centre) + np.abs(along) @ box.size / 2 + finger.radius
        axis = np.argmax(np.abs(along))
        cut = max(excess, 0.0) / abs(along[axis])
        if cut < box.size[axis]:
            size, pose = box.size.copy(), box.pose.copy()
            size[axis] -= cut
            pose[:3, 3] -= np.sign(along[axis]) * cut / 2 * pose[:3, axis]
            result.append(Box(size, pose))
    return result
