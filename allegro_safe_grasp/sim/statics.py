"""Forces that keep an object at rest. One row a contact; palm frame; SI units."""

import numpy as np
import quadprog

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.rigid import balance_forces
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Scene

_FACETS = 32


def grasp_map(points: Array, centre: Array) -> Array:
    """G: from the stacked contact forces to force and moment about `centre`."""
    result = np.zeros((6, len(points), 3))
    x, y, z = (points - centre).T
    result[0, :, 0] = result[1, :, 1] = result[2, :, 2] = 1.0
    result[3, :, 1], result[4, :, 2], result[5, :, 0] = -z, -x, -y
    result[3, :, 2], result[4, :, 0], result[5, :, 1] = y, z, x
    return result.reshape(6, -1)


def balanced(points: Array, forces: Array, total: Array | None = None) -> Array:
    """The forces nearest to these that add up to `total`, or to nothing, with no moment."""
    result, (x, y, z) = forces.copy(), (0.0, 0.0, 0.0) if total is None else total.tolist()
    balance_forces(points, np.ones(len(points), dtype=np.bool_), (x, y, z), result)
    return result


def contact_levers(model: HandModel, state: HandState, normals: Array) -> Array:
    """(joints, 3): the torque at each joint for a unit force at its own finger's contact."""
    offset = np.repeat(model.radius[:, None] * normals, np.diff(model.first_joint), axis=0)
    return state.jacobian[:, :3] + np.cross(state.jacobian[:, 3:], offset)


def can_carry(scene: Scene, torque_limit: float, pushes: list[Array]) -> bool:
    """Whether, at the start, some torque could carry the weight alone and with each push.

    Doubt favours True: the friction pyramid lies outside the true cone, and joint friction helps.
    """
    body, flaws, touches = scene.body, scene.flaws, Plant(scene).touches()
    assert body is not None
    model = HandModel(scene.description)
    state = model.update(scene.start, np.zeros(len(scene.start)), scene.gravity)
    levers = contact_levers(model, state, touches.normal)
    fingers = np.flatnonzero(touches.touching)
    torque = np.zeros((len(levers), len(fingers), 3))
    cones = np.zeros((len(fingers), _FACETS, len(fingers), 3))
    angles = np.linspace(0.0, 2 * np.pi, _FACETS, endpoint=False)
    for i, finger in enumerate(fingers):
        joints = slice(*model.first_joint[finger : finger + 2])
        torque[joints, i] = levers[joints]
        tangents = np.linalg.svd(touches.normal[finger, None])[2][1:]
        around = np.column_stack([np.cos(angles), np.sin(angles)]) @ tangents
        cones[i, :, i] = body.friction * touches.normal[finger] - around
    size = 3 * len(fingers)
    grasp = grasp_map(touches.point[fingers], body.position + body.rotation @ body.mass_offset)
    rows = np.vstack([part.reshape(-1, size) for part in (grasp, torque, -torque, cones)])
    limit = torque_limit * flaws.torque_scale + flaws.joint_friction
    own = flaws.mass_scale * state.gravity_torque
    for push in (np.zeros(3), *pushes):
        load = body.mass * scene.gravity + push
        floors = (-load, np.zeros(3), -limit - own, own - limit, np.zeros(len(fingers) * _FACETS))
        try:
            quadprog.solve_qp(np.eye(size), np.zeros(size), rows.T, np.concatenate(floors), 6)
        except ValueError:
            return False
    return True
