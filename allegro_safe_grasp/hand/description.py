"""A hand as plain data: serial fingers of revolute joints, each ending in a sphere.

Metres, radians, kilograms. A pose is a 4x4 homogeneous matrix. The *palm frame* has +z along the
straight fingers and +x out of the palm; a right hand's thumb is at +y.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Box:
    """A link's outline: full edge lengths, and the pose of its centre in the link's frame."""

    size: Array
    pose: Array


@dataclass(frozen=True, eq=False)
class Joint:
    """A revolute joint with all that is fixed to its far side."""

    name: str
    origin: Array  # Pose at zero angle in the previous joint's frame, or the palm's.
    axis: Array  # Unit vector in this joint's frame, as are the fields below.
    lower: float
    upper: float
    mass: float
    centre_of_mass: Array
    inertia: Array  # 3x3, about the centre of mass.
    armature: float = 0.0  # Rotor inertia seen at the joint, kg m^2.
    damping: float = 0.0  # What the model assumes, N m s/rad.
    boxes: tuple[Box, ...] = ()


@dataclass(frozen=True, eq=False)
class Finger:
    """Joints from the palm outward, and a spherical tip."""

    name: str
    joints: tuple[Joint, ...]
    tip: Array  # Tip frame in the last joint's: origin at the centre, +z the pole, +x the pad.
    radius: float
    cap: float = math.pi / 2  # Usable angle from the pole.


@dataclass(frozen=True, eq=False)
class HandDescription:
    """Every per-joint array in the package follows `joints`; on an Allegro that is CAN order."""

    fingers: tuple[Finger, ...]
    palm_boxes: tuple[Box, ...] = ()

    @cached_property
    def joints(self) -> tuple[Joint, ...]:
        return tuple(joint for finger in self.fingers for joint in finger.joints)

    @cached_property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(joint.name for joint in self.joints)

    @property
    def finger_names(self) -> tuple[str, ...]:
        return tuple(finger.name for finger in self.fingers)

    @property
    def lower(self) -> Array:
        return np.array([joint.lower for joint in self.joints])

    @property
    def upper(self) -> Array:
        return np.array([joint.upper for joint in self.joints])

    @property
    def first_joint(self) -> Indices:
        """Finger `i` owns the joints `first_joint[i]:first_joint[i + 1]`."""
        return np.cumsum([0, *(len(finger.joints) for finger in self.fingers)], dtype=np.int64)
