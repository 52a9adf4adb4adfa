"""The hand and its object in MuJoCo. This is the true state, which only the judge may read."""

import dataclasses
from typing import Any, NamedTuple

import mujoco
import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.vectors import add, dot, load, norm, scale, store
from allegro_safe_grasp.sim.mjcf import (
    STAND_HALF_THICKNESS,
    TABLE_MASS,
    TIMESTEP,
    build_model,
    loose_joints,
    object_solids,
)
from allegro_safe_grasp.sim.scene import Scene

_FAR_AWAY = 1000.0
_OTHER, _LINK, _OBJECT = -1, -2, -3  # Owners of a geom. A fingertip's is its finger's number.


class Touches(NamedTuple):
    """What touches the object, in the palm frame. Rows are fingers, and zero where none touches.

    Where a fingertip touches in several places, point and normal are their mean, weighted by force.

    Attributes:
        touching: Whether the fingertip does.
        point: Where, m.
        normal: Outward from the fingertip.
        force: On the object, N.
        links: One element: how many contacts it has with finger links and palm.
    """

    touching: Mask
    point: Array
    normal: Array
    force: Array
    links: Indices


class Plant:
    """Steps a scene in physics steps of 1 ms.

    Attributes:
        time: Simulated seconds, those spent pinned included.
        supported: Whether the object is pinned or has its stand or table.
        tip_geoms: MuJoCo's id of each fingertip's dome; `object_geom` is the object's, or -1.
        object_solids: The ids of the geoms with which the object touches.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.model = build_model(scene)
        self.data = mujoco.MjData(self.model)
        self.time = 0.0
        self.supported = True
        joints, fingers = len(scene.start), len(scene.description.fingers)
        self.tip_geoms = np.array([self._geom(f"tip{i}") for i in range(fingers)], dtype=np.int64)
        self.object_geom = self._geom("object")
        solids = object_solids(scene.body) if scene.body else []
        self.object_solids = [self._geom(name) for name in solids]
        self._position = self.data.qpos[:joints]
        self._velocity = self.data.qvel[:joints]
        loose = loose_joints(scene)
        self._motors = np.arange(joints)  # The degree of freedom that each one turns.
        self._motors[loose] = joints + np.arange(len(loose))
        # With an array in place of a tuple, which NumPy would convert in every cycle.
        scale: Any = np.full(joints, scene.flaws.torque_scale)
        self._delivered = dataclasses.replace(scene.flaws, torque_scale=scale).delivered
        self._applied = self.data.qfrc_applied
        self._pinned = scene.support == "pinned"
        self._owed = 0.0
        self._owner = np.full(self.model.ngeom, _LINK, dtype=np.int64)
        self._owner[self.tip_geoms] = range(fingers)
        self._owner[self.object_solids] = _OBJECT
        if scene.flaws.soft_tips:
            self._owner[[self._geom(f"pad{i}") for i in range(fingers)]] = range(fingers)
        point, normal, force = np.zeros((3, fingers, 3))
        touching, links = np.zeros(fingers, dtype=np.bool_), np.zeros(1, dtype=np.int64)
        self._touches = Touches(touching, point, normal, force, links)
        self._touches_are_old = True
        self._position[:] = self.data.qpos[self._motors] = scene.start
        mujoco.mj_kinematics(self.model, self.data)
        if self.model.nmocap and scene.support != "fixture":
            self._owner[self._geom("stand" if scene.support == "stand" else "table")] = _OTHER
            self._place_support(True)
        mujoco.mj_forward(self.model, self.data)

    @property
    def position(self) -> Array:
        """Joint angles, rad; a copy."""
        return self._position.copy()

    @property
    def velocity(self) -> Array:
        """Joint speeds, rad/s; a copy."""
        return self._velocity.copy()

    def advance(self, torque: Array, duration: float) -> None:
        """Apply the commanded torque (N m) for `duration` seconds."""
        self.time += duration
        if self._pinned:
            if not torque.any():
                return
            self._pinned = self.supported = False
        self._owed += duration
        steps = int(self._owed / TIMESTEP + 1e-6)
        if steps:
            self._owed -= steps * TIMESTEP
            self._applied[self._motors] = self._delivered(torque)
            mujoco.mj_step(self.model, self.data, steps)
            self._touches_are_old = True

    def push(self, force: Array) -> None:
        """Press on the object's centre of mass (N, palm frame) until told otherwise."""
        if self.scene.body is None:
            raise InputError("this scene has no object to push")
        self.data.xfrc_applied[self.model.geom_bodyid[self.object_geom], :3] = force

    def set_gravity(self, gravity: Array) -> None:
        """Gravity less the palm's acceleration (m/s^2, palm frame), until told otherwise.

        That is how a wrist rolls and shakes here. The forces of the turning itself are left out.
        """
        self.model.opt.gravity[:] = gravity

    def set_support(self, present: bool) -> None:
        """Take the support away, or put it right under the object, wherever that is now.

        A table that is already there stays where it is.
        """
        if not self.model.nmocap:
            raise InputError("this scene has no stand to move; the pick-up scene has one")
        if self.scene.support == "fixture":
            self.data.mocap_pos[0], self.data.mocap_quat[0] = np.split(self.data.qpos[-7:], [3])
            self.data.eq_active[0] = self.supported = present
        elif self.scene.support == "stand" or present != self.supported:
            self._place_support(present)

    def move_arm(self, place: Array, velocity: Array, acceleration: Array) -> None:
        """Move the palm without turning it, in a scene whose support is `arm`.

        Args:
            place: Of the palm, from where it began; m, along the palm's axes.
            velocity: Of the palm, m/s.
            acceleration: Of the palm, m/s^2. It lasts until the next call.
        """
        if self.scene.support != "arm":
            raise InputError("this scene has no arm to move")
        first = self.model.joint("table/x").id  # The joints before it have one coordinate each.
        axes = self.data.xaxis[first : first + 3]
        self.data.qpos[first : first + 3] = -axes @ place
        self.data.qvel[first : first + 3] = -axes @ velocity
        self._applied[first : first + 3] = -TABLE_MASS * axes @ acceleration
        self.set_gravity(self.scene.gravity - acceleration)

    def _place_support(self, present: bool) -> None:
        body, gravity = self.scene.body, self.model.opt.gravity
        assert body is not None
        weight = np.linalg.norm(gravity)
        down = gravity / weight if weight else np.array([-1.0, 0.0, 0.0])
        depth = body.reach(down @ self.data.geom_xmat[self.object_geom].reshape(3, 3))
        if self.scene.support == "stand":
            offset = depth + STAND_HALF_THICKNESS if present else -_FAR_AWAY
        else:  # A plane is solid all the way down, so it can only leave downward.
            offset = depth if present else _FAR_AWAY
        self.data.mocap_pos[0] = self.object_position() + offset * down
        mujoco.mju_quatZ2Vec(self.data.mocap_quat[0], -down)
        self.supported = present

    def object_position(self) -> Array:
        """The object's geometric centre, m."""
        return self.data.geom_xpos[self.object_geom].copy()

    def object_rotation(self) -> Array:
        """The object's own axes to the palm frame."""
        return self.data.geom_xmat[self.object_geom].reshape(3, 3).copy()

    def touches_object(self) -> bool:
        """Whether any part of the hand does."""
        touches = self.touches()
        return bool(touches.links[0] or touches.touching.any())

    def tip_positions(self) -> Array:
        """The centre of each fingertip's dome, (fingers, 3), m."""
        return self.data.geom_xpos[self.tip_geoms]

    def tip_rotations(self) -> Array:
        """Tip frame to palm frame, (fingers, 3, 3)."""
        return self.data.geom_xmat[self.tip_geoms].reshape(-1, 3, 3)

    def tip_forces(self) -> Array:
        """Each fingertip's force on the object, (fingers, 3), N."""
        return self.touches().force.copy()

    def table_force(self) -> float:
        """How hard the hand presses on the table, N."""
        contact, table = self.data.contact, self._geom("table")
        by_hand = (self._owner[contact.geom] != _OBJECT).all(axis=1)
        on_table = (contact.geom == table).any(axis=1) & by_hand
        return float(
            self.data.efc_force[contact.efc_address[on_table & (contact.efc_address >= 0)]].sum()
        )

    def touches(self) -> Touches:
        """The contacts of the last physics step. Refilled in place: copy what must last."""
        if self._touches_are_old:
            self._touches_are_old = False
            contact = self.data.contact
            # Copies are contiguous whatever their length, so the kernel is compiled only once.
            _gather(
                contact.geom.copy(), contact.pos.copy(), contact.frame.copy(),
                contact.efc_address.copy(), self.data.efc_force, self._owner, *self._touches,
            )  # fmt: skip
        return self._touches

    def _geom(self, name: str) -> int:
        return int(mujoco.mj_name2id(self.model, mujoco.mjtObj.mjOBJ_GEOM, name))


@compiled
def _gather(
    geoms: Indices, points: Array, frames: Array, rows: Indices, forces: Array, owner: Indices,
    touching: Mask, point: Array, normal: Array, force: Array, links: Indices,
) -> None:  # fmt: skip
    links[0] = 0
    for finger in range(len(touching)):
        touching[finger] = False
        for i in range(3):
            point[finger, i] = normal[finger, i] = force[finger, i] = 0.0
    for contact in range(len(geoms)):
        first, second = geoms[contact, 0], geoms[contact, 1]
        if rows[contact] < 0 or (owner[first] != _OBJECT and owner[second] != _OBJECT):
            continue
        # MuJoCo's normal points from the first geom to the second.
        finger, sign = (owner[first], 1.0) if owner[second] == _OBJECT else (owner[second], -1.0)
        if finger == _LINK:
            links[0] += 1
        elif finger != _OTHER:
            where, outward = load(points[contact]), scale(sign, load(frames[contact]))
            if touching[finger]:
                earlier = max(dot(load(force[finger]), load(normal[finger])), 0.0) + 1e-12
                share = earlier / (earlier + forces[rows[contact]] + 1e-12)
                where = add(scale(share, load(point[finger])), scale(1 - share, where))
                outward = add(scale(share, load(normal[finger])), scale(1 - share, outward))
                outward = scale(1 / norm(outward), outward)
            touching[finger] = True
            store(point[finger], where)
            store(normal[finger], outward)
            for axis in range(3):
                part = scale(sign * forces[rows[contact] + axis], load(frames[contact, 3 * axis :]))
                store(force[finger], add(load(force[finger]), part))
