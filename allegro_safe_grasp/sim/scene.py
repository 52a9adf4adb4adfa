"""What is simulated, as plain data. The simulator's world frame is the palm frame."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.sim.shapes import Body

Support: TypeAlias = Literal["pinned", "stand", "table", "arm", "fixture"]
PerJoint: TypeAlias = float | tuple[float, ...]  # One value for all joints, or one for each.


@dataclass(frozen=True)
class SoftTips:
    """Rubber capsules in place of the description's rigid spheres.

    Attributes:
        larger: Added to the radius, m.
        longer: How much further out the dome's centre lies, m.
        stiffness: Against the object, N/m.
        spin_arm: A contact resists spin about its normal up to this arm times its greatest
            friction force, m; 0 for none. The default is that of a patch 5 mm across.
    """

    larger: float = 0.0
    longer: float = 0.0
    stiffness: float = 5000.0
    spin_arm: float = 0.0015


@dataclass(frozen=True)
class Flaws:
    """How the simulated hand differs from its description. The filter is told none of it.

    Attributes:
        joint_friction: Dry friction, N m.
        damping: N m s/rad, in place of the description's.
        armature_scale: Multiplies the description's rotor inertia, unless `rotor_inertia` is given.
        mass_scale: Of every link.
        torque_scale: The motor constant: true torque over commanded torque.
        rotor_inertia: Seen at the joint, kg m^2.
        dead_zone: This much of every command gives no torque, N m.
        backlash: The whole play between gear and link, rad. The encoder is on the link's side.
    """

    joint_friction: PerJoint = 0.02
    damping: PerJoint = 0.06
    armature_scale: float = 1.0
    mass_scale: float = 1.0
    torque_scale: PerJoint = 1.0
    rotor_inertia: PerJoint | None = None
    dead_zone: PerJoint = 0.0
    backlash: PerJoint = 0.0
    soft_tips: SoftTips | None = None

    def rotors(self, description: HandDescription) -> Array:
        """Each joint's true rotor inertia, kg m^2."""
        assumed = np.array([joint.armature for joint in description.joints])
        if self.rotor_inertia is None:
            return assumed * self.armature_scale
        return np.full(assumed.shape, self.rotor_inertia)

    def delivered(self, command: Array) -> Array:
        """The torque that the motors give for a command, N m."""
        if self.dead_zone:
            command = np.copysign(np.maximum(np.abs(command) - self.dead_zone, 0.0), command)
        return command * self.torque_scale


@dataclass(frozen=True, eq=False)
class Scene:
    """A hand at rest, and the object in or before it.

    Attributes:
        start: Joint angles, rad.
        gravity: m/s^2.
        support: `pinned` keeps object and fingers where they are until the first torque that is
            not zero, and never after. `stand` rests the object on a plate that can be taken away
            and put back, and that the hand does not feel. `table` is a level plane under the
            object, which fingertips and links feel too. `arm` is a table over which the hand can
            be moved. `fixture` holds an object of any shape rigidly until it is taken away.
    """

    description: HandDescription
    start: Array
    body: Body | None
    gravity: Array
    flaws: Flaws = field(default_factory=Flaws)
    support: Support = "pinned"
