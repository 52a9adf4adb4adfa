"""Random grasps for training. The pose of the hand is drawn first, and an object is fitted to it.

An object that is drawn first is always grasped in the same few poses, and a network that has seen
only those fails on others. Everything is in the palm frame, in SI units.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.rigid import balance_forces
from allegro_safe_grasp.sim.shapes import Body, Part, Shape

Random = np.random.Generator
_SHAPES: tuple[Shape, ...] = ("ball", "box", "cylinder", "ellipsoid")
# Which of index, middle, ring and thumb hold the object, and how often.
_FINGERS = {
    (1, 1, 1, 1): 0.48, (1, 1, 0, 1): 0.18, (0, 1, 1, 1): 0.05, (1, 0, 1, 1): 0.06,
    (1, 0, 0, 1): 0.12, (0, 1, 0, 1): 0.07, (0, 0, 1, 1): 0.02, (1, 1, 1, 0): 0.01,
    (1, 1, 0, 0): 0.01,
}  # fmt: skip
_LINK_RADIUS = 0.0125  # m. About half the thickness of a link.
_STILL = np.zeros(16)


class Grasp(NamedTuple):
    """A pose of the hand and the object in it.

    Attributes:
        pose: Joint angles at which the fingers just touch, rad.
        fingers: Which fingers are meant to touch.
        normals: Into the object at each fingertip, (fingers, 3).
        wraps: The fingers curl round the object, and touch wherever they meet it.
        gentle: The fingertips press with only about 1 N, and move the object quickly.
    """

    pose: Array
    body: Body
    fingers: Mask
    normals: Array
    wraps: bool = False
    gentle: bool = False


def unit(vectors: Array) -> Array:
    """Vectors of length one along the last axis."""
    return vectors / np.maximum(np.sqrt((vectors * vectors).sum(-1, keepdims=True)), 1e-12)


def draw_pose(random: Random, hand: HandDescription, alike: float = 0.75) -> Array:
    """Joint angles from the whole range, rad. `alike` is the chance that the fingers curl alike."""
    share = random.uniform(-0.02, 1.02, (4, 4))
    if random.random() < alike:
        share[:3, 1:] = random.beta(2, 2.5, 3) + random.normal(0, random.uniform(0, 0.15), (3, 3))
        share[:3, 0] = random.normal(0.5, 0.2, 3)
    return hand.lower + share.clip(-0.02, 1.02).ravel() * (hand.upper - hand.lower)


def draw_fingertip_grasp(random: Random, model: HandModel) -> Grasp | None:
    """A grasp that friction can hold, or None if none was found for the drawn shape and fingers."""
    choice = random.choice(len(_FINGERS), p=list(_FINGERS.values()))
    fingers = np.array(list(_FINGERS)[choice], dtype=np.bool_)
    shape, friction = _SHAPES[random.choice(4, p=(0.24, 0.3, 0.26, 0.2))], random.uniform(0.5, 1.5)
    reach = random.uniform(-0.35, 0.3)  # The least cosine between a normal and the tip's pole.
    for _ in range(400):
        pose = draw_pose(random, model.description)
        state = model.update(pose, _STILL, _STILL[:3])
        body = _fit_body(random, state, model.radius, fingers, shape, friction)
        grasp = None if body is None else _touch(model, Grasp(pose, body, fingers, np.zeros(0)))
        if grasp is None:
            continue
        holds = _holds(state.tip_position, fingers, grasp.normals, friction)
        on_tip = (state.tip_rotation[:, :, 2] * grasp.normals).sum(1) > reach
        if holds and on_tip[fingers].all() and (grasp := _clear(random, model, grasp)):
            return grasp
    return None


def draw_spread_grasp(random: Random, model: HandModel) -> Grasp | None:
    """The fingers are spread round a ball, so the outer ones touch it with their sides."""
    hand, fingers = model.description, np.ones(4, dtype=np.bool_)
    friction = random.uniform(0.7, 1.5)
    for _ in range(400):
        pose = draw_pose(random, hand, alike=1.0)
        state = model.update(pose, _STILL, _STILL[:3])
        if (body := _fit_body(random, state, model.radius, fingers, "ball", friction)) is None:
            continue
        tips = state.tip_position
        aside = np.outer(random.uniform(0.0, 2.5, 4) * [1, 0, -1, 0], unit(tips[0] - tips[2]))
        outward = unit(unit(tips - body.position) + aside)
        goals = body.position + (body.size[0] + model.radius)[:, None] * outward
        for _ in range(4):
            move = joint_moves(state, goals - state.tip_position).clip(-0.4, 0.4)
            pose = (pose + move).clip(hand.lower, hand.upper)
            state = model.update(pose, _STILL, _STILL[:3])
        grasp = _touch(model, Grasp(pose, body, fingers, np.zeros(0)))
        holds = grasp and _holds(state.tip_position, fingers, grasp.normals, friction)
        if grasp and holds and (grasp := _clear(random, model, grasp)):
            return grasp
    return None


def draw_faceted_grasp(random: Random, model: HandModel) -> Grasp | None:
    """A grasp of an irregular convex object, of which only a patch at each fingertip is built."""
    fingers = np.arange(4) != (random.integers(3) if random.random() < 0.2 else -1)
    friction, scatter = random.uniform(0.5, 1.5), random.uniform(0.2, 0.7)
    for _ in range(400):
        pose = draw_pose(random, model.description, alike=0.3)
        state = model.update(pose, _STILL, _STILL[:3])
        tips, poles = state.tip_position, state.tip_rotation[:, :, 2]
        centre = (tips[fingers].mean(0) * 2 + tips[-1]) / 3
        normals = unit(unit(centre - tips) + random.normal(0, scatter, (16, 4, 3)))
        points = tips + model.radius[:, None] * normals
        # How far each contact lies behind the surface at each other contact.
        depth = np.einsum("tijx,tix->tij", points[:, None] - points[:, :, None], normals)
        depth = depth[:, fingers][:, :, fingers]
        fits = (
            (depth.min((1, 2)) > -0.004)
            & (depth.max(2).min(1) > 0.012)
            & (depth < 0.12).all((1, 2))
        )
        fits &= ((normals * poles).sum(2)[:, fingers] > -0.2).all(1)
        for each in np.flatnonzero(fits):
            if _holds(points[each], fingers, normals[each], min(friction, 0.7)):
                parts = _patches(random, points[each, fingers] - centre, normals[each, fingers])
                size, mass = np.full(3, 0.02), random.uniform(0.02, 0.17)
                body = Body("parts", size, mass, centre, friction, parts=parts)
                if grasp := _clear(random, model, Grasp(pose, body, fingers, normals[each])):
                    return grasp
                break
    return None


def draw_wrap(random: Random, model: HandModel) -> Grasp:
    """An object near the palm or the first links, in a hand that is nearly open."""
    hand = model.description
    pose = np.array([0, 0.1, 0.15, 0.15] * 3 + [1.1, 0.3, 0.0, 0.1]) + random.normal(0, 0.12, 16)
    pose = pose.clip(hand.lower, hand.upper)
    shape = _SHAPES[random.integers(4)]
    size = _solid_size(shape, random.uniform((0.015, 0.015, 0.02), (0.045, 0.045, 0.09)))
    tilt = random.normal(0, random.choice([0.15, 1.0]), 3)
    rotation = pin.exp3(tilt) @ pin.exp3(np.array([np.pi / 2, 0, 0]))
    position = random.uniform((0.0, -0.025, -0.035), (0.03, 0.025, 0.05))
    body = Body(
        shape, size, random.uniform(0.03, 0.3), position, random.uniform(0.5, 1.5), rotation
    )
    points = _link_points(model.update(pose, _STILL, _STILL[:3])).reshape(-1, 3)
    body.position[0] += body.reach(rotation[0]) + 0.02
    while surface(body, points)[0].min() < _LINK_RADIUS:
        body.position[0] += 0.005
    return Grasp(pose, body, random.random(4) < 0.9, np.zeros((4, 3)), wraps=True)


def squeeze_forces(points: Array, fingers: Mask, directions: Array) -> Array:
    """Forces of about 1 N at these points that cancel each other, near the unit `directions`."""
    forces = directions * fingers[:, None]
    for _ in range(4):
        forces = directions * (np.maximum((forces * directions).sum(1), 0.5) * fingers)[:, None]
        balance_forces(points, fingers, (0.0, 0.0, 0.0), forces)
    return forces


def joint_moves(state: HandState, moves: Array) -> Array:
    """The small change of angles (..., 16) that moves each fingertip by `moves` (..., 4, 3)."""
    levers = state.jacobian[:, :3].reshape(4, 4, 3)
    inverse = levers @ np.linalg.inv(levers.transpose(0, 2, 1) @ levers + 3e-5 * np.eye(3))
    return (inverse @ moves[..., None]).reshape(*moves.shape[:-2], 16)


def surface(body: Body, points: Array) -> tuple[Array, Array]:
    """Each point's distance from the body (negative inside), and the outward normal there.

    For an ellipsoid both are approximate.
    """
    local, size = (points - body.position) @ body.rotation, body.size
    if body.shape in ("ball", "ellipsoid"):
        nearest = local
        for _ in range(3):
            nearest = size * unit(nearest / size)
            normal = unit(nearest / size**2)
            distance = ((local - nearest) * normal).sum(1)
            nearest = local - distance[:, None] * normal
        return distance, normal @ body.rotation.T
    sides, beyond = np.sign(local), np.abs(local) - size
    if body.shape == "cylinder":
        beyond[:, 0], beyond[:, 1] = np.hypot(local[:, 0], local[:, 1]) - size[0], -1.0
    most = beyond.max(1, keepdims=True)
    outside = np.maximum(beyond, 0.0)
    normal = unit(np.where(most > 0.0, outside, beyond == most))
    distance = (normal * beyond).sum(1)
    if body.shape == "cylinder":
        normal[:, 1], sides[:, :2] = normal[:, 0], unit(local[:, :2])
    return distance, (normal * sides) @ body.rotation.T


def _holds(points: Array, fingers: Mask, normals: Array, friction: float) -> bool:
    """Whether all these fingers can squeeze, well within their friction cones."""
    forces = squeeze_forces(points, fingers, normals)
    holds = (unit(forces) * normals).sum(1) > np.cos(0.7 * np.arctan(friction))
    return bool((holds & (np.linalg.norm(forces, axis=1) > 0.1))[fingers].all())


def _patches(random: Random, points: Array, normals: Array) -> tuple[Part, ...]:
    """A flat or a round piece of surface at each point, with these inward normals."""
    parts = []
    for point, normal in zip(points, normals, strict=True):
        radius = min(random.uniform(0.01, 0.04), ((points - point) @ normal).max() / 2)
        if random.random() < 0.4:
            parts.append(Part("ball", np.full(3, radius), point + radius * normal))
        else:
            side = unit(np.cross(normal, random.normal(size=3)))
            axes = np.column_stack([normal, side, np.cross(normal, side)])
            parts.append(Part("box", np.array([0.005, 0.012, 0.012]), point + 0.005 * normal, axes))
    return tuple(parts)


def _room(body: Body, points: Array) -> Array:
    """Each point's distance from the body, which is unturned if it has parts."""
    solids = [
        Body(part.shape, part.size, 0.0, body.position + part.position, 0.0, part.rotation)
        for part in body.parts
    ]
    return np.asarray(np.min([surface(each, points)[0] for each in solids or [body]], axis=0))


def _solid_size(shape: Shape, size: Array) -> Array:
    return size[{"ball": [0, 0, 0], "cylinder": [0, 0, 2]}.get(shape, [0, 1, 2])]


def _fit_body(
    random: Random, state: HandState, radius: Array, fingers: Mask, shape: Shape, friction: float
) -> Body | None:
    """A body between the last of the fingers and the others, or None if they face away."""
    tips = state.tip_position[fingers]
    across = tips[:-1].mean(0) - tips[-1]
    width = float(np.linalg.norm(across))
    facing = (state.tip_rotation[fingers, :, 2] + state.tip_rotation[fingers, :, 0]) @ across
    half = width / 2 - radius.mean()
    if not 0.005 < half < 0.052 or facing[-1] < -0.2 * width or facing[:-1].max() > 0.2 * width:
        return None
    x = across / width
    along = tips[0] - tips[-2] if len(tips) > 2 else random.normal(size=3)
    z = unit(along - (along @ x) * x)
    axes = np.column_stack([x, pin.skew(z) @ x, z])
    spread = np.abs((tips - tips[-1]) @ z).max()
    size = np.array([half, random.uniform(0.012, 0.05), spread + random.uniform(-0.005, 0.04)])
    size = np.maximum(size, 0.005)
    if shape == "cylinder":
        order = ([0, 1, 2], [0, 2, 1], [2, 1, 0])[random.choice(3, p=(0.45, 0.4, 0.15))]
        axes, size = axes[:, order] * [1, np.linalg.det(np.eye(3)[order]), 1], size[order]
    centre = tips[-1] + across / 2 + axes @ random.normal(0, 0.003, 3)
    if shape == "box":
        centre += axes @ (random.uniform(-0.7, 0.7, 3) * size * [0, 1, 0.3])
    rotation = pin.exp3(random.normal(0, random.choice([0.05, 0.2, 0.5]), 3)) @ axes
    mass = random.uniform(0.01, 0.05 if len(tips) == 2 else 0.17)
    return Body(shape, _solid_size(shape, size), mass, centre, friction, rotation)


def _touch(model: HandModel, grasp: Grasp) -> Grasp | None:
    """Move the fingertips onto the nearest point of the surface. Leaves `model` at that pose."""
    hand, pose = model.description, grasp.pose
    lower, upper = hand.lower, hand.upper
    for most in (0.035, 0.015, 0.006, 0.003, 0.002):
        state = model.update(pose, _STILL, _STILL[:3])
        distance, outward = surface(grasp.body, state.tip_position)
        gap = (distance - model.radius) * grasp.fingers
        if np.abs(gap).max() < 0.0005:
            return grasp._replace(pose=pose, normals=-outward)
        if np.abs(gap).max() > most:
            break
        pose = (pose - joint_moves(state, gap[:, None] * outward)).clip(lower, upper)
    return None


def _clear(random: Random, model: HandModel, grasp: Grasp) -> Grasp | None:
    """The grasp with its idle fingers out of the way, or None if a link is in the object."""
    hand, pose, idle = model.description, grasp.pose, np.repeat(~grasp.fingers, 4)
    least = _LINK_RADIUS * random.choice([1.0, 0.8], p=(0.7, 0.3))  # Sometimes a link grazes.
    for attempt in range(4):
        if attempt or random.random() < 0.5:
            curled = draw_pose(random, hand) * random.uniform(0.0, 1.0)
            pose = np.where(idle, curled.clip(hand.lower, hand.upper), pose)
        points = _link_points(model.update(pose, _STILL, _STILL[:3]))
        room = _room(grasp.body, points.reshape(-1, 3)).reshape(4, -1)
        if room[grasp.fingers, :-1].min() < least:
            return None
        apart = np.linalg.norm(points[:, None, :, None] - points[None, :, None], axis=-1)
        if room[:, :-1].min() > least and apart[np.triu_indices(4, 1)].min() > 0.023:
            offset = random.normal(0, 0.15, 3) * grasp.body.size
            return grasp._replace(
                pose=pose, body=dataclasses.replace(grasp.body, mass_offset=offset)
            )
    return None


def _link_points(state: HandState) -> Array:
    """Points along the middle of each finger, (fingers, 6, 3). The last is the tip's centre."""
    joints = state.link_position.reshape(4, 4, 3)[:, 1:]
    between = (joints[:, 1:] + joints[:, :-1]) / 2
    return np.concatenate([joints, between, state.tip_position[:, None]], axis=1)
