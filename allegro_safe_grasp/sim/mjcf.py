"""A scene as a MuJoCo model. Geoms are named `object`, `stand` and `tip0`, `tip1`, ..."""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import mujoco
import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import Box, Finger, Joint
from allegro_safe_grasp.hand.outline import link_boxes
from allegro_safe_grasp.sim.scene import Flaws, Scene
from allegro_safe_grasp.sim.shapes import Body

TIMESTEP = 0.001
STAND_HALF_THICKNESS = 0.004

# MuJoCo's default contacts are so soft that a ball creeps out of any grasp.
_TEMPLATE = f"""
<mujoco model="allegro_safe_grasp">
  <compiler angle="radian" boundmass="1e-6" boundinertia="1e-10" balanceinertia="true"/>
  <option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic" impratio="100"/>
  <size memory="2M"/>
  <visual><headlight ambient=".35 .35 .35" diffuse=".7 .7 .7" specular=".1 .1 .1"/></visual>
  <default>
    <geom condim="3" solref="0.004 1" solimp="0.95 0.99 0.001" rgba=".48 .52 .58 1"/>
    <joint solreflimit="0.004 1" solreffriction="0.002 1" solimpfriction="0.99 0.999 0.001"/>
  </default>
  <asset>
    <texture type="skybox" builtin="flat" rgb1="1 1 1" rgb2="1 1 1" width="2" height="12"/>
    <texture name="object" type="cube" builtin="checker" rgb1=".95 .5 .1" rgb2="1 .85 .55"
             width="32" height="32"/>
    <material name="object" texture="object"/>
  </asset>
  <worldbody/>
</mujoco>
"""

# Collision bits. Finger i has the bit _FINGER << i.
_OBJECT, _PALM, _FINGER = 1, 2, 4


def build_model(scene: Scene) -> mujoco.MjModel:
    """The hand's joints come first, in the description's order; then the object's free joint."""
    root = fromstring(_TEMPLATE)
    world = root.findall("worldbody")[0]
    root.findall("option")[0].set("gravity", _text(scene.gravity))
    for box in scene.description.palm_boxes:
        _add_box(world, box, contype=_PALM, conaffinity=_OBJECT)
    fingers = scene.description.fingers
    for index, finger in enumerate(fingers):
        others = sum(_FINGER << other for other in range(len(fingers)) if other != index)
        _add_finger(world, finger, index, others, scene.flaws)
    if scene.body is not None:
        _add_object(world, scene.body)
        if scene.support == "stand":
            _add_stand(world, scene.body)
    return mujoco.MjModel.from_xml_string(tostring(root, encoding="unicode"))


def quaternion(rotation: Array) -> Array:
    """MuJoCo's (w, x, y, z) of a rotation matrix."""
    result = np.zeros(4)
    mujoco.mju_mat2Quat(result, np.ravel(rotation).astype(float))
    return result


def _text(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return " ".join(map(repr, np.ravel(value).tolist()))


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {key: _text(value) for key, value in attributes.items()})


def _placed(pose: Array) -> dict[str, Array]:
    return {"pos": pose[:3, 3], "quat": quaternion(pose[:3, :3])}


def _add_box(parent: Element, box: Box, **bits: int) -> None:
    _add(parent, "geom", type="box", size=box.size / 2, **_placed(box.pose), **bits)


def _add_finger(parent: Element, finger: Finger, index: int, others: int, flaws: Flaws) -> None:
    own = _FINGER << index
    for joint in finger.joints:
        parent = _add_link(parent, joint, flaws)
        # The first links cannot meet each other, though their outlines may overlap.
        first = joint is finger.joints[0]
        for box in link_boxes(finger, joint):
            _add_box(
                parent, box, contype=0 if first else own,
                conaffinity=_OBJECT if first else _OBJECT | others,
            )  # fmt: skip
    tip = {"size": finger.radius, "rgba": ".95 .95 .97 1", **_placed(finger.tip)}
    _add(
        parent, "geom", name=f"tip{index}", contype=own, conaffinity=_OBJECT | _PALM | others, **tip
    )
    neck = (finger.tip @ [[0, 0], [0, 0], [0, -finger.radius], [1, 1]])[:3].T
    _add(
        parent, "geom", type="cylinder", fromto=neck, size=0.8 * finger.radius,
        rgba=tip["rgba"], contype=0, conaffinity=0,
    )  # fmt: skip


def _add_link(parent: Element, joint: Joint, flaws: Flaws) -> Element:
    link = _add(parent, "body", **_placed(joint.origin))
    _add(
        link, "joint", name=joint.name, axis=joint.axis, range=(joint.lower, joint.upper),
        armature=joint.armature * flaws.armature_scale, damping=flaws.damping,
        frictionloss=flaws.joint_friction,
    )  # fmt: skip
    moments, axes = np.linalg.eigh(joint.inertia * flaws.mass_scale)
    _add(
        link, "inertial", pos=joint.centre_of_mass, quat=quaternion(axes * np.linalg.det(axes)),
        mass=joint.mass * flaws.mass_scale, diaginertia=np.maximum(moments, 0.0),
    )  # fmt: skip
    return link


def _add_object(world: Element, body: Body) -> None:
    element = _add(world, "body", name="object", pos=body.position, quat=quaternion(body.rotation))
    _add(element, "freejoint")
    _add(element, "inertial", pos=body.mass_offset, mass=body.mass, diaginertia=body.inertia)
    kind, size = {
        "ball": ("sphere", body.size[:1]),
        "box": ("box", body.size),
        "cylinder": ("cylinder", body.size[1:]),
    }[body.shape]
    # Priority makes the object's friction count, and not the larger of the two.
    _add(
        element, "geom", name="object", type=kind, size=size, friction=body.friction, priority=1,
        contype=_OBJECT, conaffinity=0, material="object", rgba="1 1 1 1",
    )  # fmt: skip


def _add_stand(world: Element, body: Body) -> None:
    """Rolling friction stands for the hollow or the foam that keeps a ball from rolling off."""
    half_width = 0.7 * body.size.max()
    _add(
        _add(world, "body", mocap="true"), "geom", name="stand", type="box",
        size=(half_width, half_width, STAND_HALF_THICKNESS), condim=6, friction="1 0.005 0.005",
        priority=2, contype=0, conaffinity=_OBJECT, rgba=".5 .65 .8 .6",
    )  # fmt: skip
