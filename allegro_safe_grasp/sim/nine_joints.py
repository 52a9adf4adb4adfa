"""The paper's simulation: three fingers of three joints are asked to give a cube a quarter turn.

The palm's normal, +x, is the paper's Z. docs/paper.md lists what had to be chosen.
"""

import math
from typing import Any

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.hand.description import Box, Finger, HandDescription, Joint
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.paper import PAPER
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scene import Flaws, Scene
from allegro_safe_grasp.sim.sensing import Sensing
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.twist import Twister

QUARTER_TURN = math.pi / 2
DURATION = 6.0  # s
BASE_RADIUS = 0.4  # m
_LINK, _TIP, _HALF_CUBE, _HEIGHT = 0.3, 0.06, 0.13, 0.41  # m
_MASS, _FRICTION, _TORQUE_LIMIT = 0.11, 0.9, 3.5
_OFF_CENTRE = 0.04  # The two opposed fingers sit this far from the third's side of the cube, m.

PRINTED: dict[str, Any] = PAPER | {
    "hand.gravity": (0.0, 0.0, 0.0),
    "driver.speed_lag": 0.0,
    "controller.kp": (0.26, 0.26),
    "controller.ki": (0.1, 0.1),
    "controller.kd": (0.125, 0.125),
    "controller.integral_limit": 3.0,
    "controller.squeeze": 1.0,
    "filter.friction": 0.64 * math.sqrt(2.0),
    "filter.force_margin": 0.03,
    "filter.joint_margin": 0.1,
    "filter.joint_speed_margin": 0.05,
    "filter.rolling_margin": 0.1,
    "filter.rolling_speed_margin": 1.0,
    "filter.alpha1_gain": 2.0,
    "filter.alpha2_gain": 1.0,
    "filter.sampling_margin": 1e-4,
    "filter.object_mass": _MASS + 0.1,
    "filter.object_inertia": _MASS * (2 * _HALF_CUBE) ** 2 / 6 + 0.001,
}


def nine_joint_scene(base_radius: float = BASE_RADIUS) -> Scene:
    """Each finger rises from the palm's plane and bends in to one side face of the cube."""
    fingers = (
        _finger("first", -math.pi / 2, base_radius, _OFF_CENTRE),
        _finger("second", math.pi / 2, base_radius, -_OFF_CENTRE),
        _finger("third", math.pi, base_radius, 0.0),
    )
    inward = base_radius - (_HALF_CUBE + _TIP - 1e-5)
    half_bend = math.acos(math.hypot(inward, _HEIGHT) / (2 * _LINK))
    start = np.tile([math.atan2(_HEIGHT, -inward) - half_bend, 0.0, 2 * half_bend], 3)
    cube = Body("box", np.full(3, _HALF_CUBE), _MASS, np.array([_HEIGHT, 0.0, 0.0]), _FRICTION)
    palm = Box(np.array([0.02, 1.0, 1.0]), pin.SE3(np.eye(3), np.array([-0.04, 0, 0])).homogeneous)
    flaws = Flaws(joint_friction=0.0, damping=0.0)
    return Scene(HandDescription(fingers, (palm,)), start, cube, np.zeros(3), flaws)


def nine_joint_loop(
    settings: Settings, twist: float = QUARTER_TURN, base_radius: float = BASE_RADIUS
) -> Loop:
    """With exact angles and contacts, as in the paper. Build `settings` on `PRINTED`."""
    scene = nine_joint_scene(base_radius)
    return Loop(
        scene, settings, Twister(settings, scene.description, twist),
        sensing=Sensing(delay=0, noise=0.0, quantised=False, contact_error=0.0),
        torque_limits=np.full(9, _TORQUE_LIMIT),
    )  # fmt: skip


def _finger(name: str, azimuth: float, radius: float, sideways: float) -> Finger:
    """At zero angles it lies flat and points outward. Joints 0 and 1 share their origin."""
    turn = pin.exp3(np.array([azimuth, 0.0, 0.0]))
    base = pin.SE3(turn, turn @ np.array([0.0, sideways, radius])).homogeneous
    middle, end = (pin.SE3(np.eye(3), np.array([0, 0, z])).homogeneous for z in (_LINK / 2, _LINK))
    inertia, outline = np.diag([0.0019, 0.0019, 0.0001]), Box(np.array([0.05, 0.05, _LINK]), middle)
    link: dict[str, Any] = {
        "mass": 0.25, "centre_of_mass": middle[:3, 3], "inertia": inertia, "boxes": (outline,)
    }  # fmt: skip
    x, y, _ = np.eye(3)
    bent, spread = 3 * math.pi / 4, math.pi / 3
    joints = (
        Joint(f"{name}_0", base, y, 0.0, bent, 0.0, np.zeros(3), np.zeros((3, 3))),
        Joint(f"{name}_1", np.eye(4), x, -spread, spread, **link),
        Joint(f"{name}_2", end, y, 0.0, bent, **link),
    )
    return Finger(name, joints, end, _TIP)
