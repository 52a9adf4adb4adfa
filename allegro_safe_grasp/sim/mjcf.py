"""A scene as a MuJoCo model.

Geoms are named `object`, `stand` or `table`, and `tip0`, `tip1`, ... A soft fingertip touches with
its capsule, `pad0`, `pad1`, ...; its `tip` then only marks the centre of the dome. An object
of several parts touches with `part0`, `part1`, ...; its `object` then only marks its origin.
"""

import itertools
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import mujoco
import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.hand.description import Box, Finger, Joint
from allegro_safe_grasp.hand.outline import link_boxes
from allegro_safe_grasp.sim.scene import Flaws, Scene, SoftTips
from allegro_safe_grasp.sim.shapes import Body, Part

TIMESTEP = 0.001
STAND_HALF_THICKNESS = 0.004
_TABLE_HALF_SIZE = (0.6, 0.6, 0.05)  # m, of the table under an arm.
TABLE_MASS = 1e7  # kg. No contact moves that table.

# MuJoCo's default contacts are so soft that a ball creeps out of any grasp. Friction still
# creeps in inverse proportion to `impratio`, which does not change the force at which it slips.
_TEMPLATE = f"""
<mujoco model="allegro_safe_grasp">
  <compiler angle="radian" boundmass="1e-6" boundinertia="1e-10" balanceinertia="true"/>
  <option timestep="{TIMESTEP}" integrator="implicitfast" cone="elliptic" impratio="1000"/>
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

# With backlash, this share of a joint's rotor inertia and damping stays with the link: the last
# gear and the bearing. It also keeps a light link from rattling faster than the time step.
_LINK_SHARE = 0.02
# MuJoCo's impedance of a soft contact. Near 1 it would act as a heavy mass, and not as a spring.
_SOFT_IMPEDANCE = 0.5
# A lower impedance lets friction creep as well. This ratio takes that back.
_SOFT_IMPRATIO = 20_000


def build_model(scene: Scene) -> mujoco.MjModel:
    """Build the MuJoCo model of a scene. The world frame is the palm frame.

    The hand's joints come first, in the description's order, and the object's free joint last.
    Between them are a rotor for each joint with backlash, and the three slides of an arm's table.

    Args:
        scene: The hand, its flaws, the object and gravity, for example from `twist_scene`.
    """
    root = fromstring(_TEMPLATE)
    world = root.findall("worldbody")[0]
    root.findall("option")[0].set("gravity", _text(scene.gravity))
    for box in scene.description.palm_boxes:
        _add_box(world, box, contype=_PALM, conaffinity=_OBJECT)
    fingers = scene.description.fingers
    for index, finger in enumerate(fingers):
        others = sum(_FINGER << other for other in range(len(fingers)) if other != index)
        _add_finger(world, finger, index, others, scene.flaws)
    _add_drives(root, scene)
    if scene.body is not None:
        if scene.support in ("table", "arm"):
            _add_table(root, scene.body, len(fingers), movable=scene.support == "arm")
        _add_object(root, scene.body)
        if scene.support == "stand":
            _add_stand(world, scene.body)
        elif scene.support == "fixture":
            _add_fixture(root, scene.body)
        if scene.flaws.soft_tips:
            _add_soft_contacts(root, scene.body, scene.flaws.soft_tips, len(fingers))
    model = mujoco.MjModel.from_xml_string(tostring(root, encoding="unicode"))
    if scene.body is not None and scene.body.parts:
        _set_mass(model, scene.body.mass)
    if (
        scene.support == "arm"
    ):  # The solver's tolerance is relative to an inertia that has the table's.
        model.opt.tolerance *= model.dof_M0[model.dof_armature < TABLE_MASS].mean() / TABLE_MASS
    # Only now, because MuJoCo scales the stiffness of contacts by the inertia that it compiled.
    loose = loose_joints(scene)
    model.dof_armature[loose] *= _LINK_SHARE
    if scene.body is not None and scene.flaws.soft_tips:
        _set_stiffness(model, scene.flaws.soft_tips.stiffness)
    return model


def loose_joints(scene: Scene) -> Indices:
    """The joints with backlash. Each is driven through a rotor of its own."""
    return np.flatnonzero(np.full(len(scene.start), scene.flaws.backlash))


def object_solids(body: Body) -> list[str]:
    """The names of the geoms with which an object touches."""
    return [f"part{i}" for i in range(len(body.parts))] or ["object"]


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
    solid = {"contype": own, "conaffinity": _OBJECT | _PALM | others, "rgba": ".95 .95 .97 1"}
    shown = {**solid, "contype": 0, "conaffinity": 0}
    soft, dome = flaws.soft_tips, finger.tip.copy()
    if soft:
        dome[:3, 3] += soft.longer * dome[:3, 2]
    neck = [dome[:3, 3], (finger.tip @ [0, 0, -finger.radius, 1])[:3]]
    tip = {"name": f"tip{index}", "size": finger.radius, **_placed(dome)}
    _add(parent, "geom", **tip, **(shown if soft else solid))
    if soft:
        radius = finger.radius + soft.larger
        _add(parent, "geom", name=f"pad{index}", type="capsule", fromto=neck, size=radius, **solid)
    else:
        _add(parent, "geom", type="cylinder", fromto=neck, size=0.8 * finger.radius, **shown)


def _add_link(parent: Element, joint: Joint, flaws: Flaws) -> Element:
    link = _add(parent, "body", **_placed(joint.origin))
    _add(link, "joint", name=joint.name, axis=joint.axis, range=(joint.lower, joint.upper))
    moments, axes = np.linalg.eigh(joint.inertia * flaws.mass_scale)
    _add(
        link, "inertial", pos=joint.centre_of_mass, quat=quaternion(axes * np.linalg.det(axes)),
        mass=joint.mass * flaws.mass_scale, diaginertia=np.maximum(moments, 0.0),
    )  # fmt: skip
    return link


def _add_drives(root: Element, scene: Scene) -> None:
    """Give each joint its motor and gears. With backlash they turn apart from the link."""
    world, flaws = root.findall("worldbody")[0], scene.flaws
    hinges, rotors = list(world.iter("joint")), flaws.rotors(scene.description)
    damping, friction, play = (
        np.full(len(hinges), each) for each in (flaws.damping, flaws.joint_friction, flaws.backlash)
    )
    for i, hinge in enumerate(hinges):
        drive = {"armature": rotors[i], "damping": damping[i], "frictionloss": friction[i]}
        if play[i]:
            rotor, name = _add(world, "body"), hinge.attrib["name"]
            geared = {key: (1 - _LINK_SHARE) * drive[key] for key in ("armature", "damping")}
            _add(rotor, "joint", name=f"{name}/rotor", **{**drive, **geared})
            gap = _add(
                _add(root, "tendon"), "fixed", range=(-play[i] / 2, play[i] / 2),
                solreflimit="0.002 1", solimplimit="0.99 0.99 0.001",
            )  # fmt: skip
            _add(gap, "joint", joint=name, coef=1)
            _add(gap, "joint", joint=f"{name}/rotor", coef=-1)
            drive = {"armature": rotors[i], "damping": _LINK_SHARE * damping[i]}
        hinge.attrib.update({key: _text(value) for key, value in drive.items()})


def _add_soft_contacts(root: Element, body: Body, soft: SoftTips, fingers: int) -> None:
    root.findall("option")[0].set("impratio", _text(_SOFT_IMPRATIO))
    pairs = _add(root, "contact")
    for i, solid in itertools.product(range(fingers), object_solids(body)):
        _add(
            pairs, "pair", name=f"pad{i}/{solid}", geom1=f"pad{i}", geom2=solid,
            condim=4 if soft.spin_arm else 3,
            friction=body.friction * np.array([1, 1, soft.spin_arm, 0, 0]),
            solimp=(_SOFT_IMPEDANCE, _SOFT_IMPEDANCE, 0.001),
            solreffriction=(0.004 / _SOFT_IMPEDANCE, 1),  # Sticks as fast as a rigid contact.
        )  # fmt: skip


def _set_stiffness(model: mujoco.MjModel, stiffness: float) -> None:
    """Turn N/m into MuJoCo's measure, which is for a unit mass; damp at half the critical rate."""
    for pair in map(model.pair, range(model.npair)):
        if not pair.name.startswith("pad"):
            continue
        bodies = model.geom_bodyid[[pair.geom1[0], pair.geom2[0]]]
        spring = stiffness * (1 - _SOFT_IMPEDANCE) * model.body_invweight0[bodies, 0].sum()
        spring = min(spring, (0.5 / TIMESTEP) ** 2)  # Or a very light object would bounce.
        pair.solref[:] = -spring, -np.sqrt(spring)


def _add_object(root: Element, body: Body) -> None:
    pose = {"pos": body.position, "quat": quaternion(body.rotation)}
    element = _add(root.findall("worldbody")[0], "body", name="object", **pose)
    _add(element, "freejoint")
    if body.parts:
        _add(element, "geom", name="object", size=1e-4, mass=0, contype=0, conaffinity=0)
    else:
        _add(element, "inertial", pos=body.mass_offset, mass=body.mass, diaginertia=body.inertia)
    parts = body.parts or [Part(body.shape, body.size)]
    for name, part in zip(object_solids(body), parts, strict=True):
        if part.shape == "mesh":
            _add(root.findall("asset")[0], "mesh", name=name, vertex=part.size)
        solids: dict[str, dict[str, Any]] = {
            "ball": {"type": "sphere", "size": part.size[:1]},
            "cylinder": {"type": "cylinder", "size": part.size[1:]},
            "mesh": {"type": "mesh", "mesh": name},
        }
        solid = solids.get(part.shape, {"type": part.shape, "size": part.size})
        # Priority makes the object's friction count, and not the larger of the two.
        _add(
            element, "geom", name=name, pos=part.position, quat=quaternion(part.rotation),
            friction=body.friction, priority=1, contype=_OBJECT, conaffinity=0, material="object",
            rgba="1 1 1 1", **solid,
        )  # fmt: skip


def _set_mass(model: mujoco.MjModel, mass: float) -> None:
    """Scale the uniform density that MuJoCo gave the object's parts."""
    body = model.body("object")
    body.inertia[:] *= mass / body.mass[0]
    body.mass[:] = mass
    mujoco.mj_setConst(model, mujoco.MjData(model))


def _add_fixture(root: Element, body: Body) -> None:
    pose = {"pos": body.position, "quat": quaternion(body.rotation)}
    _add(root.findall("worldbody")[0], "body", name="fixture", mocap="true", **pose)
    _add(
        _add(root, "equality"), "weld", body1="fixture", body2="object", solref="0.004 1",
        solimp="0.99 0.99 0.001",
    )  # fmt: skip


def _add_stand(world: Element, body: Body) -> None:
    """Rolling friction stands for the hollow or the foam that keeps a ball from rolling off."""
    half_width = 0.7 * body.size.max()
    _add(
        _add(world, "body", mocap="true"), "geom", name="stand", type="box",
        size=(half_width, half_width, STAND_HALF_THICKNESS), condim=6, friction="1 0.005 0.005",
        priority=2, contype=0, conaffinity=_OBJECT, rgba=".5 .65 .8 .6",
    )  # fmt: skip


def _add_table(root: Element, body: Body, fingers: int, movable: bool) -> None:
    """A little rolling friction brings a ball that was nudged to rest, as a cloth would.

    The world is fixed to the palm, so when an arm moves, it is the table that slides.
    """
    holder = _add(root.findall("worldbody")[0], "body", mocap="true")
    top: dict[str, Any] = {"type": "plane", "size": (0.15, 0.15, 0.01)}
    if movable:
        holder = _add(holder, "body")
        for name, axis in zip("xyz", np.eye(3), strict=True):
            _add(
                holder, "joint", name=f"table/{name}", type="slide", axis=axis, armature=TABLE_MASS
            )
        top = {"type": "box", "size": _TABLE_HALF_SIZE, "pos": (0, 0, -_TABLE_HALF_SIZE[2])}
    _add(
        holder, "geom", name="table", rgba=".5 .65 .8 .6", contype=0,
        conaffinity=sum(_FINGER << i for i in range(fingers)), **top,
    )  # fmt: skip
    for solid in object_solids(body):
        _add(
            _add(root, "contact"), "pair", geom1="table", geom2=solid, condim=6,
            friction="0.6 0.6 0.002 0.001 0.001", solref="0.004 1", solimp="0.95 0.99 0.001",
        )  # fmt: skip
