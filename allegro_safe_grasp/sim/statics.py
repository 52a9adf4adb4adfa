"""Forces that keep an object at rest. One row a contact; palm frame; SI units."""

from collections.abc import Iterable
from typing import NamedTuple

import mujoco
import numpy as np
import quadprog
from scipy.linalg import block_diag

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.rigid import balance_forces
from allegro_safe_grasp.sim.plant import Plant

_FACETS = 32


class Load(NamedTuple):
    """Gravity less the palm's acceleration, m/s^2, and a push on the object's centre of mass, N."""

    gravity: Array
    push: Array


def balanced(points: Array, forces: Array, total: Array | None = None) -> Array:
    """The forces nearest to these that add up to `total`, or to nothing, with no moment."""
    result, (x, y, z) = forces.copy(), (0.0, 0.0, 0.0) if total is None else total.tolist()
    balance_forces(points, np.ones(len(points), dtype=np.bool_), (x, y, z), result)
    return result


def contact_levers(model: HandModel, state: HandState, normals: Array) -> Array:
    """(joints, 3): the torque at each joint for a unit force at its own finger's contact."""
    offset = np.repeat(model.radius[:, None] * normals, np.diff(model.first_joint), axis=0)
    return state.jacobian[:, :3] + np.cross(state.jacobian[:, 3:], offset)


def can_carry(plant: Plant, torque_limits: Array, loads: Iterable[Load]) -> bool:
    """Whether, with the hand's contacts as they are now, some torque could carry each load.

    Doubt favours True: the friction pyramid lies outside the true cone, spin friction takes nothing
    from it, links count as contacts, and joint friction helps.

    Args:
        torque_limits: On each joint's command, N m.
    """
    flaws, body, joints = plant.scene.flaws, plant.scene.body, len(torque_limits)
    assert body is not None
    to_wrench, to_torque, cones = _contact_maps(plant)
    size = to_wrench.shape[1]
    if not size:
        return False
    rows = np.vstack([to_wrench, to_torque, -to_torque, cones])
    limit = flaws.delivered(torque_limits) + np.asarray(flaws.joint_friction)
    model = HandModel(plant.scene.description)
    for gravity, push in loads:
        weight = model.update(plant.position, np.zeros(joints), gravity).gravity_torque
        own, carried = flaws.mass_scale * weight, body.mass * gravity + push
        floors = (-carried, np.zeros(3), -limit - own, own - limit, np.zeros(len(cones)))
        try:
            quadprog.solve_qp(np.eye(size), np.zeros(size), rows.T, np.concatenate(floors), 6)
        except ValueError:
            return False
    return True


def _contact_maps(plant: Plant) -> tuple[Array, Array, Array]:
    """From each contact's force and spin moment, in its own frame with the normal first: to the
    wrench at the object's centre of mass, to the joint torques, and to the faces of its pyramid."""
    model, data, joints = plant.model, plant.data, len(plant.position)
    held = model.geom_bodyid[plant.object_geom]
    angles = np.linspace(0.0, 2 * np.pi, _FACETS, endpoint=False)
    wrenches, torques, cones = [np.zeros((6, 0))], [np.zeros((joints, 0))], []
    for contact in data.contact:
        first, second = model.geom_bodyid[contact.geom]
        other = first if second == held else second
        if held not in (first, second) or model.body_mocapid[other] >= 0:
            continue
        axes = contact.frame.reshape(3, 3).T * (1.0 if second == held else -1.0)
        force = np.column_stack([axes, np.zeros(3)])
        spin = np.outer(
            axes[:, 0], [0.0, 0.0, 0.0, contact.friction[2] if contact.dim > 3 else 0.0]
        )
        moment = np.cross(contact.pos - data.xipos[held], force.T).T + spin
        linear, angular = np.zeros((2, 3, model.nv))
        mujoco.mj_jac(model, data, linear, angular, contact.pos, other)
        wrenches.append(np.vstack([force, moment]))
        torques.append((linear.T @ force + angular.T @ spin)[:joints])
        faces = [[contact.friction[0], -np.cos(angle), -np.sin(angle), 0.0] for angle in angles]
        cones.append(np.array([*faces, [1.0, 0.0, 0.0, 1.0], [1.0, 0.0, 0.0, -1.0]]))
    return np.hstack(wrenches), np.hstack(torques), block_diag(*cones)
