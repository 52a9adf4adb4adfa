"""What the controller and the world do during one training run, drawn in advance."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.rigid import balance_forces
from allegro_safe_grasp.sim.training.grasps import (
    Grasp,
    Random,
    draw_pose,
    joint_moves,
    squeeze_forces,
    unit,
)


class Script(NamedTuple):
    """The controller is `stiffness (target - q) - damping v + torque + J' forces`.

    Arrays have one row a sample, and times are in s.

    Attributes:
        start: The joint angles to begin with, rad.
        target: rad.
        torque: Added to the controller's, N m.
        forces: That the fingertips are meant to exert, (samples, fingers, 3), N.
        push: On the object, N.
        let_go_at: Until then something else holds the object in place.
        supported_at, gone_at: When a stand is put under the object, and when the object vanishes.
    """

    start: Array
    target: Array
    torque: Array
    forces: Array
    push: Array
    let_go_at: float
    supported_at: float
    gone_at: float


def draw_script(
    random: Random, model: HandModel, grasp: Grasp, stiffness: Array, limits: Array,
    gravity: Array, times: Array,
) -> Script:  # fmt: skip
    """Close on the object, squeeze, move and shake it, lift a finger, and perhaps let go.

    Args:
        random: The source of all choices.
        model: Of the hand.
        grasp: The pose and the object.
        stiffness: Of each joint's controller, N m/rad.
        limits: Of each joint's torque, N m.
        gravity: At the start, m/s^2 in the palm frame.
        times: Of the samples, s.
    """
    hand, end = model.description, times[-1]
    # The share of the way that each finger has closed, and the share of its force that it exerts.
    begins = random.uniform(0, 0.25) + random.exponential(random.choice([0.01, 0.08, 0.3]), 4)
    closing, pressing = random.uniform(0.05, 0.6), random.uniform(0.02, 0.4)
    if not grasp.wraps and random.random() < 0.3:
        begins, pressing = np.full(4, -closing), random.uniform(0.003, 0.2)
    closed = _ramp(times, begins, closing)
    pressed = _ramp(times, begins + closing * random.uniform(0.6, 1.0), pressing)
    held_at = min(begins[grasp.fingers].max(initial=0.0) + closing + pressing, end - 1.0)
    if random.random() < 0.22:
        opened = _ramp(times, random.uniform(held_at + 0.6, end, 1), random.uniform(0.02, 0.7))
        pressed, closed = pressed * (1 - 2 * opened).clip(0), closed * (2 - 2 * opened).clip(0, 1)
    moving = _ramp(times, np.array([held_at]), 0.4)

    if grasp.wraps:
        curl = np.array([0, 1.2, 1.1, 0.9] * 3 + [0.1, 0.2, 0.9, 0.9]) * random.uniform(0.7, 1.3)
        curl += random.normal(0, 0.15, 16)
        target = grasp.pose + np.repeat((closed + pressed) / 2, 4, axis=1) * curl
        forces = np.zeros((len(times), 4, 3))
    else:
        target, forces = _grip(random, model, grasp, gravity, times, closed, pressed, moving)
        if random.random() < 0.85:  # A clipped torque would turn the force, and lose the object.
            needed = (np.repeat(forces, 4, axis=1) * model.state.jacobian[:, :3]).sum(2)
            forces /= np.maximum(np.abs(needed / limits).max(1), 1.0)[:, None, None]
    idle = np.repeat(~grasp.fingers, 4)
    roaming = _roam(random, model, grasp.pose, times)
    target[:, idle] = roaming[:, idle]
    start = target[0].clip(hand.lower, hand.upper)

    noise = _signal(random, times, 16) * random.choice([0, 0, 0.005, 0.015, 0.04]) * moving
    chatter = random.standard_normal(target.shape) * random.choice([0, 0.003, 0.015])
    torque = noise * np.minimum(stiffness, 1.0) + chatter
    if not grasp.fingers.any() and random.random() < 0.3:
        torque += _signal(random, times, 16) * random.uniform(0.03, 0.2)
    push = _signal(random, times, 3) * random.choice([0, 0, 0.2, 0.6]) * moving
    if grasp.gentle:
        torque, push = torque / 2, push / 4

    def sometimes(chance: float) -> float:
        return random.uniform(held_at + 0.4, end) if random.random() < chance else np.inf

    let_go_at = held_at + random.uniform(0, 0.4) if random.random() < 0.9 else np.inf
    return Script(start, target, torque, forces, push, let_go_at, sometimes(0.15), sometimes(0.15))


def draw_gravity(random: Random, times: Array) -> tuple[Array, Array]:
    """Gravity less the palm's acceleration at each sample, and what the host is told; m/s^2."""
    down = unit(random.normal(size=3))
    if random.random() < 0.5:
        down = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 0, -1]])[
            random.choice(3, p=(0.45, 0.45, 0.1))
        ]
    true = told = np.tile(9.81 * down, (len(times), 1))
    if random.random() < 0.3:
        side = unit(np.cross(down, random.normal(size=3)))
        angle = np.pi * _ramp(times, random.uniform(-1.5, 2.0, 1), random.uniform(1.0, 2.5))
        true = 9.81 * (np.cos(angle) * down + np.sin(angle) * side)
        told = true if random.random() < 0.25 else told
        shaking = np.sin(2 * np.pi * random.uniform(1.0, 5.0) * times)[:, None]
        true = true + shaking * random.normal(0, 1.7, 3)
    return true, told


def _grip(
    random: Random, model: HandModel, grasp: Grasp, gravity: Array, times: Array, closed: Array,
    pressed: Array, moving: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """The joint targets and fingertip forces of a fingertip grasp."""
    state, fingers = model.update(grasp.pose, np.zeros(16), gravity), grasp.fingers.copy()
    if not fingers.any():
        return np.zeros((len(times), 16)), np.zeros((len(times), 4, 3))
    tips = state.tip_position
    arms = tips - tips[fingers].mean(0)

    # Few controllers know the true normals, so the forces must not always give them away.
    def squeeze(used: Mask) -> Array:
        inward, share = unit(tips[used].mean(0) - tips), random.choice([0.0, 0.0, 0.5, 1.0])
        for error in (0.4 * random.random() ** 2, 0.15, 0.0):
            aim = share * inward + (1 - share) * grasp.normals + random.normal(0, error, (4, 3))
            forces = squeeze_forces(tips, used, unit(aim))
            lean = (unit(forces) * grasp.normals).sum(1)[used]
            if lean.min() > np.cos(0.8 * np.arctan(grasp.body.friction)):
                break
            share /= 2
        return forces / max(np.linalg.norm(forces[used], axis=1).mean(), 0.3)

    def carry(used: Mask) -> Array:
        forces = np.zeros((4, 3))
        balance_forces(tips, used, tuple(-grasp.body.mass * gravity), forces)
        return forces

    weight = 9.81 * grasp.body.mass
    least = 0.7 + 1.8 * weight / (grasp.body.friction * fingers.sum())
    level = max(np.exp(random.uniform(np.log(1.2), np.log(7.0))), least)
    if grasp.gentle:
        level = least = least * random.uniform(0.65, 1.2)
    level *= np.exp(_signal(random, times, 1) * random.choice([0, 0.2, 0.5]) * moving)
    level = level.clip(least, 8.0)[:, :, None]
    blend = 0.5 + 0.5 * np.tanh(_signal(random, times, 1))[:, :, None] * (random.random() < 0.5)
    blend = blend if random.random() < 0.6 else np.ones_like(blend)
    carried = random.choice([0.0, 1.0])
    forces = level * (blend * squeeze(fingers) + (1 - blend) * squeeze(fingers))
    forces += carried * carry(fingers)
    if fingers.sum() > 2 and random.random() < 0.35:  # One finger lifts, and perhaps comes back.
        lifted = random.choice(np.flatnonzero(fingers)[:-1])
        fingers[lifted] = False
        begins, takes = random.uniform(0.8, times[-1] - 0.3, 1), random.uniform(0.05, 0.4)
        away = _ramp(times, begins, takes) - _ramp(times, begins + random.uniform(0.4, 1.5), takes)
        share = (2 * away).clip(0, 1)[:, :, None]
        forces += share * (level * squeeze(fingers) + carried * carry(fingers) - forces)
        closed = closed.copy()
        closed[:, lifted] *= 1 - (2 * away[:, 0] - 1).clip(0) * random.uniform(0.0, 1.0)

    size = random.choice([0.0, 0.4, 1.0], p=(0.25, 0.35, 0.4))
    size, pace = (random.uniform(0.4, 1.0), 2.0) if grasp.gentle else (size, 1.0)
    motion = _signal(random, pace * times, 6, smooth=True) * moving * size
    moves = 0.008 * motion[:, None, :3] + np.cross(0.2 * motion[:, None, 3:], arms)
    back = random.normal(0, random.choice([0.05, 0.3]), (4, 3)) - grasp.normals
    back *= np.exp(random.uniform(np.log(0.003), np.log(0.03)))
    opening = joint_moves(state, back).clip(-0.5, 0.5)
    if random.random() < 0.4:  # The fingers curl shut, whatever the object's shape.
        opening = -np.array([0, 1, 0.8, 0.6] * 3 + [0, 0, 1, 0.8]) * random.uniform(0.1, 0.5)
    target = grasp.pose + joint_moves(state, moves).clip(-0.6, 0.6)
    return target + np.repeat(1 - closed, 4, axis=1) * opening, forces * pressed[:, :, None]


def _roam(random: Random, model: HandModel, pose: Array, times: Array) -> Array:
    """Targets for fingers that hold nothing: still, drifting, or leaping between poses."""
    kind = random.random()
    if kind < 0.7:
        return pose + _signal(random, times, 16) * random.choice([0, 0.03, 0.1, 0.25])
    target = np.tile(pose, (len(times), 1))
    for begins in np.sort(random.uniform(0.0, times[-1], random.integers(1, 5))):
        goal = draw_pose(random, model.description) * random.uniform(0.0, 1.15)
        target += _ramp(times, np.array([begins]), random.uniform(0.003, 0.8)) * (goal - target)
    return target


def _ramp(times: Array, begins: Array, takes: float) -> Array:
    """From 0 to 1, smoothly; one column for each beginning."""
    share = ((times[:, None] - begins) / takes).clip(0.0, 1.0)
    return share * share * (3 - 2 * share)


def _signal(random: Random, times: Array, columns: int, smooth: bool = False) -> Array:
    """Random signals of about unit size: slow or fast waves, or steps."""
    if random.random() < (0.8 if smooth else 0.5):
        hertz = np.exp(random.uniform(np.log(0.15), np.log(1.2 if smooth else 8.0)))
        rates = 2 * np.pi * hertz * random.uniform(0.5, 1.5, columns)
        return 1.4 * np.sin(times[:, None] * rates + random.uniform(0, 2 * np.pi, columns))
    step = (times / np.exp(random.uniform(np.log(0.3 if smooth else 0.03), 0.0))).astype(int)
    keep = np.exp(-times[1] / (0.1 if smooth else random.uniform(0.001, 0.05)))
    levels = random.standard_normal((step[-1] + 1, columns))[step]
    return np.asarray(lfilter([1 - keep], [1, -keep], levels, axis=0))
