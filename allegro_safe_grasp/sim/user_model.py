"""Reads an Allegro Hand out of a user's own MuJoCo model. The model is taken as the truth."""

from typing import NamedTuple

import mujoco
import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import Box, Finger, HandDescription, Joint
from allegro_safe_grasp.hand.layout import finger_axes, knuckle, tip_axes
from allegro_safe_grasp.hand.names import joint_indices, side_of
from allegro_safe_grasp.hand.urdf import Body, Hinge, Mass

_JOINTS_PER_FINGER = 4
_ROUND = (int(mujoco.mjtGeom.mjGEOM_SPHERE), int(mujoco.mjtGeom.mjGEOM_CAPSULE))


class ModelHand(NamedTuple):
    """The hand that was found in a model.

    Attributes:
        description: Its geometry, masses, limits and rotor inertia, in the palm frame.
        joints: MuJoCo's id of each joint, in CAN order.
        palm_body: MuJoCo's id of the body that carries the middle finger.
        palm_axes: The rotation from the palm frame to that body's frame.
    """

    description: HandDescription
    joints: Indices
    palm_body: int
    palm_axes: Array


def read_hand(model: mujoco.MjModel, stock: HandDescription) -> ModelHand:
    """Find the hand's joints by their names, and describe the hand as the model has it.

    Args:
        model: It may also hold an arm, objects and a hand of the other side.
        stock: The hand of the settings. It gives the side, the origin of the palm frame, and
            whatever the model leaves out: joint limits, and the size of a fingertip.

    Raises:
        InputError: A joint is missing or is not a hinge, or the hand is of the other side.
    """
    names = [model.joint(joint).name or "(no name)" for joint in range(model.njnt)]
    try:
        joints = joint_indices(names or ["(no joints)"], stock, allow_others=True)
    except InputError as error:
        raise InputError(
            f"the MuJoCo model has no complete Allegro Hand: {error}. Name the 16 joints as in "
            "the vendor's URDF, MuJoCo Menagerie, Drake or Isaac"
        ) from None
    reader = _Reader(model, joints)
    chains = [
        reader.chain(ids, finger)
        for ids, finger in zip(joints.reshape(-1, _JOINTS_PER_FINGER), stock.fingers, strict=True)
    ]
    first, second = stock.fingers[1].joints[:2]
    palm = np.eye(4)
    palm[:3, :3] = finger_axes(chains[1])
    palm[:3, 3] = knuckle(chains[1]) - palm[:3, :3] @ (first.origin @ second.origin)[:3, 3]
    fingers = tuple(
        reader.finger(chain, palm, usual)
        for chain, usual in zip(chains, stock.fingers, strict=True)
    )
    palm_body = int(model.body_parentid[model.jnt_bodyid[joints[_JOINTS_PER_FINGER]]])
    palm_boxes = reader.boxes(reader.solids(model.geom_bodyid == palm_body), palm)
    description = HandDescription(fingers, palm_boxes if palm_body else stock.palm_boxes)
    if (side := side_of(description)) != side_of(stock):
        raise InputError(
            f"by its joint names, the MuJoCo model has a {side} hand; set hand.side to {side}"
        )
    palm_axes = reader.data.xmat[palm_body].reshape(3, 3).T @ palm[:3, :3]
    return ModelHand(description, joints, palm_body, palm_axes)


class _Reader:
    """Measures the model with the hand's joints at zero. Poses are 4 by 4, in the world frame."""

    def __init__(self, model: mujoco.MjModel, joints: Indices) -> None:
        self.model, self.data = model, mujoco.MjData(model)
        self.data.qpos[model.jnt_qposadr[joints]] = 0.0
        mujoco.mj_kinematics(model, self.data)

    def chain(self, joints: Indices, stock: Finger) -> tuple[Hinge, ...]:
        """A finger's joints. The origin of the first one is given in the world frame."""
        model, before = self.model, np.eye(4)
        hinges: list[Hinge] = []
        for place, (joint, usual) in enumerate(zip(joints, stock.joints, strict=True)):
            name, body = model.joint(joint).name, model.jnt_bodyid[joint]
            if model.jnt_type[joint] != mujoco.mjtJoint.mjJNT_HINGE:
                raise InputError(f"joint {name} of the MuJoCo model must be a hinge")
            carrier = model.body_weldid[model.body_parentid[body]]
            if place and carrier != model.jnt_bodyid[joints[place - 1]]:
                raise InputError(
                    f"joint {name} of the MuJoCo model must be on the link after {hinges[-1].name}"
                )
            limits = model.jnt_range[joint].tolist()
            lower, upper = limits if model.jnt_limited[joint] else (usual.lower, usual.upper)
            frame, axis = self._frame(joint), model.jnt_axis[joint].copy()
            link = Body(masses=self._masses(body, frame))
            origin, before = np.linalg.inv(before) @ frame, frame
            hinges.append(Hinge(name, "revolute", origin, axis, lower, upper, 0.0, 0.0, link))
        return tuple(hinges)

    def finger(self, chain: tuple[Hinge, ...], palm: Array, stock: Finger) -> Finger:
        model = self.model
        joints: list[Joint] = []
        for hinge in chain:
            joint = model.joint(hinge.name)
            frame = self._frame(joint.id)
            geoms = self.solids(model.body_weldid[model.geom_bodyid] == joint.bodyid[0])
            if hinge is chain[-1]:
                tip, radius, geoms = self._fingertip(geoms, frame, tip_axes(chain), stock)
            origin = hinge.origin if joints else np.linalg.inv(palm) @ frame
            joints.append(
                Joint(
                    hinge.name, origin, hinge.axis, hinge.lower, hinge.upper, *hinge.body.total(),
                    armature=float(joint.armature[0]), boxes=self.boxes(geoms, frame),
                )
            )  # fmt: skip
        return Finger(stock.name, tuple(joints), tip, radius, stock.cap)

    def solids(self, wanted: Array) -> list[int]:
        """Of the geoms flagged in `wanted`, those that can collide."""
        model = self.model
        solid = (model.geom_contype | model.geom_conaffinity).astype(bool)
        solid[model.pair_geom1] = solid[model.pair_geom2] = True
        return np.flatnonzero(wanted & solid).tolist()

    def boxes(self, geoms: list[int], frame: Array) -> tuple[Box, ...]:
        """The bounding box of each geom, in `frame`."""
        boxes = []
        for geom in geoms:
            centre, half = self.model.geom_aabb[geom].reshape(2, 3)
            pose = self._geom_pose(geom, frame)
            pose[:3, 3] += pose[:3, :3] @ centre
            boxes.append(Box(2 * half, pose))
        return tuple(boxes)

    def _fingertip(
        self, geoms: list[int], frame: Array, axes: Array, stock: Finger
    ) -> tuple[Array, float, list[int]]:
        """The tip's pose in the last joint's `frame`, its radius, and the link's other geoms.

        The tip is the geom that reaches furthest along the finger. A sphere or a capsule gives its
        own radius. Any other shape is taken for a sphere of the stock radius with the same reach.
        """
        tip, along = np.eye(4), axes[:, 2]
        tip[:3, :3] = axes
        if not geoms:
            tip[:3, 3] = axes @ (stock.tip[:3, 3] @ stock.tip[:3, :3])
            return tip, stock.radius, []
        spheres = {geom: self._end_sphere(geom, frame, along, stock.radius) for geom in geoms}
        outermost = max(geoms, key=lambda geom: spheres[geom][0] @ along + spheres[geom][1])
        tip[:3, 3], radius = spheres[outermost]
        return tip, radius, [geom for geom in geoms if geom != outermost]

    def _end_sphere(
        self, geom: int, frame: Array, along: Array, usual_radius: float
    ) -> tuple[Array, float]:
        """The centre, in `frame`, and the radius of the sphere that ends a geom along `along`."""
        model, pose = self.model, self._geom_pose(geom, frame)
        if model.geom_type[geom] in _ROUND:
            radius, half_length = model.geom_size[geom, :2].tolist()
            is_capsule = model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_CAPSULE
            outward = np.sign(pose[:3, 2] @ along) * pose[:3, 2]
            return pose[:3, 3] + is_capsule * half_length * outward, radius
        if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH:
            mesh = model.mesh(model.geom_dataid[geom])
            vertices = model.mesh_vert[mesh.vertadr[0] :][: mesh.vertnum[0]]
            reach = (vertices @ (along @ pose[:3, :3])).max()
        else:
            reach = model.geom_aabb[geom, 3:] @ np.abs(along @ pose[:3, :3])
        return pose[:3, 3] + (reach - usual_radius) * along, usual_radius

    def _masses(self, link: int, frame: Array) -> list[Mass]:
        """Those of a body and of all that is fixed to it, in `frame`."""
        model, data, masses = self.model, self.data, []
        for body in np.flatnonzero(model.body_weldid == link):
            pose = np.linalg.inv(frame) @ _pose(data.xipos[body], data.ximat[body])
            inertia = pose[:3, :3] @ np.diag(model.body_inertia[body]) @ pose[:3, :3].T
            masses.append(Mass(float(model.body_mass[body]), pose[:3, 3], inertia))
        return masses

    def _frame(self, joint: int) -> Array:
        return _pose(self.data.xanchor[joint], self.data.xmat[self.model.jnt_bodyid[joint]])

    def _geom_pose(self, geom: int, frame: Array) -> Array:
        return np.linalg.inv(frame) @ _pose(self.data.geom_xpos[geom], self.data.geom_xmat[geom])


def _pose(position: Array, rotation: Array) -> Array:
    pose = np.eye(4)
    pose[:3, 3], pose[:3, :3] = position, rotation.reshape(3, 3)
    return pose
