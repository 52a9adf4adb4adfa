"""One simulated training run, as a pure function of its seed."""

import dataclasses
from typing import Any, NamedTuple

import mujoco
import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.description import HandDescription, Joint
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.rigid import balance_forces
from allegro_safe_grasp.hand.vectors import add, load, scale, store
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import NAMED_HANDS, SimulatedHand, random_hand
from allegro_safe_grasp.sim.mjcf import loose_joints
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.training.grasps import (
    Grasp,
    Random,
    draw_faceted_grasp,
    draw_fingertip_grasp,
    draw_pose,
    draw_spread_grasp,
    draw_wrap,
)
from allegro_safe_grasp.sim.training.script import Script, draw_gravity, draw_script
from allegro_safe_grasp.tactile.loads import UPDATE_PERIOD

UPDATES = 160  # Of the estimator in one run, which so lasts 2.9 s.
# The columns of `Run.truth`. Forces are in N and in the palm frame.
TIP, LINK, FINGER, SLIP, SUPPORT = range(5)
NORMAL, FORCE = slice(5, 8), slice(8, 11)
_OBJECT, _STAND, _PALM = -1, -2, -3
_HELD = np.repeat([2000.0, 3.0], 3)  # N s/m and N m s/rad: the damping that holds an object still.


class Run(NamedTuple):
    """What the host saw in one run, and what was true.

    Attributes:
        kind: The object's shape, `wrap` or `empty`.
        position, effort: At each sample; rad and N m.
        gravity: What the host was told at each update of the estimator, m/s^2.
        truth: (updates, fingers, 11). The normal force of the tip on the object (TIP), of the
            links on the object (LINK) and of the tip on the rest of the hand (FINGER); the speed
            at which the tip slides, m/s (SLIP); the share of the object's weight that a support
            carries (SUPPORT); the tip's NORMAL times its normal force; the finger's whole FORCE.
    """

    kind: str
    position: Array
    effort: Array
    gravity: Array
    truth: Array


def draw_hand(seed: int, settings: Settings, all_hands: bool) -> tuple[Settings, SimulatedHand]:
    """The settings that the host has in this run, and the hand as it really is.

    Args:
        seed: Of the run.
        settings: Describe the user's hand.
        all_hands: Draw the generation and the fingertips too. Left hands are not needed, because
            the estimator mirrors them.
    """
    random = np.random.default_rng([seed, 0])
    changes: dict[str, object] = {
        "hand.period": random.choice([3, 2, 6], p=(0.75, 0.2, 0.05)) / 1e3
    }
    if all_hands:
        kind = str(random.choice(["", "A", "B", "Sense"], p=(0.64, 0.13, 0.15, 0.08)))
        changes |= {"hand.version": "v5", "hand.type": kind} if kind else {"hand.version": "v4"}
        if random.random() < 0.25:
            changes["hand.tip_radius"] = [random.uniform(0.009, 0.02)]
            changes["hand.tip_offset"] = [
                random.normal(0, 0.002),
                0.0,
                random.uniform(-0.008, 0.03),
            ]
        if random.random() < 0.25:
            changes["hand.torque_limit"] = random.uniform(0.3, 0.7)
    hand = random_hand(random, settings.replace(changes))
    if random.random() < 0.2:
        hand = list(NAMED_HANDS.values())[random.integers(len(NAMED_HANDS))]
    flaws = hand.flaws
    friction = np.full(16, flaws.joint_friction)
    if random.random() < 0.25:  # A real v4's joints have shown up to 0.08 N m.
        friction = np.maximum(friction, random.uniform(0.0, random.uniform(0.03, 0.08), 16))
    if random.random() < 0.2:  # One or two joints stick.
        friction[random.integers(16, size=2)] = random.uniform(0.05, 0.16, 2)
    flaws = dataclasses.replace(
        flaws,
        joint_friction=tuple(friction),
        backlash=flaws.backlash if random.random() < 0.3 else 0.0,  # It is slow to simulate.
        soft_tips=flaws.soft_tips if random.random() < 0.75 else None,
    )
    if random.random() < 0.2:  # What `identify` would find.
        true = flaws.rotors(load_hand(settings.replace(changes))), flaws.damping, friction
        for name, value in zip(("rotor_inertia", "damping", "friction"), true, strict=True):
            found = np.array(value) / flaws.torque_scale * random.uniform(0.85, 1.15, 16)
            changes[f"model.{name}"] = found.tolist()
    sensing = hand.sensing
    if random.random() < 0.3:
        noise, offset = random.uniform(0.0, 0.0015), random.choice([0.0, 0.01, 0.04])
        sensing = dataclasses.replace(sensing, noise=noise, offset=offset)
    return settings.replace(changes), SimulatedHand(flaws, sensing)


def simulate(seed: int, settings: Settings, all_hands: bool = False) -> Run:
    """Simulate the run of this seed. The arguments are those of `draw_hand`."""
    settings, hand = draw_hand(seed, settings, all_hands)
    random, model = np.random.default_rng([seed, 1]), HandModel(_true_limits(seed, settings))
    period = settings.hand.period
    times: Array = np.arange(UPDATES * round(UPDATE_PERIOD / period), dtype=float) * period
    gravity, told = draw_gravity(random, times)
    gains = np.array(servo_gains(settings, np.exp(random.uniform(np.log(1.0), np.log(7.0)))))
    gains[1] *= random.uniform(0.6, 1.0)
    choice, limits = random.random(), torque_limits(settings)
    gentle, spread = np.random.default_rng([seed, 3]).random(2) < (0.25, 0.12)
    if gentle:
        gains *= [[0.5], [0.7]]
    for attempt in range(10):
        draw = draw_faceted_grasp if choice < 0.36 else draw_fingertip_grasp
        draw = draw_spread_grasp if spread else draw
        grasp = draw(random, model) if choice > 0.11 else None
        grasp = grasp or draw_wrap(random, model)
        if gentle and not grasp.wraps:
            light = dataclasses.replace(grasp.body, mass=0.01 + grasp.body.mass / 6)
            grasp = grasp._replace(body=light, gentle=True)
        kind = "wrap" if grasp.wraps else str(grasp.body.shape)
        if choice > 0.88 or attempt == 9:  # The hand closes on nothing, or only moves about.
            kind = "empty"
            if choice > 0.93:
                pose = draw_pose(random, model.description) * random.uniform(0.3, 1.0)
                grasp = Grasp(pose, grasp.body, np.zeros(4, dtype=np.bool_), grasp.normals)
        script = draw_script(random, model, grasp, gains[0], limits, gravity[0], times)
        body = None if kind == "empty" else grasp.body
        plant = Plant(Scene(model.description, script.start, body, gravity[0], hand.flaws, "stand"))
        if body is not None:
            plant.set_support(False)
            mujoco.mj_forward(plant.model, plant.data)
        if plant.data.contact.dist.min(initial=0.0) > -0.005:
            break
    return Run(kind, *_play(random, plant, model, settings, hand, script, gains, gravity, told))


def _true_limits(seed: int, settings: Settings) -> HandDescription:
    """Real joints have been seen up to 0.26 rad beyond the limits of their description."""
    random, hand = np.random.default_rng([seed, 2]), load_hand(settings)
    if random.random() < 0.7:
        return hand

    def widened(joint: Joint) -> Joint:
        below, above = 0.3 * random.random(2) ** 2
        return dataclasses.replace(joint, lower=joint.lower - below, upper=joint.upper + above)

    fingers = (dataclasses.replace(f, joints=tuple(map(widened, f.joints))) for f in hand.fingers)
    return dataclasses.replace(hand, fingers=tuple(fingers))


def _play(
    random: Random, plant: Plant, hand_model: HandModel, settings: Settings, hand: SimulatedHand,
    script: Script, gains: Array, gravity: Array, told: Array,
) -> list[Any]:  # fmt: skip
    """Step MuJoCo, with as little Python for each sample as possible."""
    model, data, body, period = plant.model, plant.data, plant.scene.body, settings.hand.period
    samples, flaws, sensing = len(script.target), hand.flaws, hand.sensing
    stride, steps = samples // UPDATES, _use_long_steps(model, period, flaws.backlash != 0.0)
    motors, loose = np.arange(16), loose_joints(plant.scene)
    motors[loose] = 16 + np.arange(len(loose))
    position, effort = np.zeros((samples, 16)), np.zeros((samples + 1, 16))
    errors = random.uniform(-sensing.offset, sensing.offset, 16)
    errors = errors + sensing.noise * random.standard_normal((samples, 16))
    truth, owner = np.zeros((UPDATES, 4, 11)), _owners(plant)
    limits, delay = torque_limits(settings), round(sensing.delay * min(0.003 / period, 1.0))
    drive = np.array([np.full(16, flaws.torque_scale), np.full(16, flaws.dead_zone), np.zeros(16)])
    drive[2] = random.normal(0, random.choice([0.0, 0.008]), 16)  # Cables pull on the joints.
    friction, gear_loss = model.dof_frictionloss[motors], random.choice([0.0, 0.0, 0.05, 0.15])
    # Some controllers balance their forces anew as the fingers move; others keep their torques.
    follows, compensates = random.random() < 0.6, random.random() < 0.8
    # These controllers are crude. A little damping on the object stands in for a better one.
    steadied = _HELD * random.choice([0.0, 0.0005, 0.002])
    levers = hand_model.update(script.target[samples // 3], position[0], told[0]).jacobian.copy()
    qpos, qvel, applied, on_stand = data.qpos, data.qvel, data.qfrc_applied, False
    weight = np.zeros(16)
    control = bind(
        _control, delay, qpos, qvel, errors, script.target, script.torque, script.forces, levers,
        weight, gains, limits, drive, motors, position, effort, applied, floats=1,
    )  # fmt: skip
    for update in range(UPDATES):
        first = update * stride
        time, state = first * period, hand_model.update(qpos[:16], qvel[:16], told[first])
        model.opt.gravity[:] = gravity[first]
        model.dof_frictionloss[motors] = friction + gear_loss * np.abs(effort[first])
        if body is not None:
            held = time < script.let_go_at or time >= script.gone_at
            model.dof_damping[-6:] = _HELD if held else steadied
            model.dof_armature[-6:] = held * _HELD / 100  # MuJoCo's contacts feel only inertia.
            applied[-6:-3] = -body.mass * gravity[first] if held else script.push[first]
            if time >= script.gone_at or np.abs(qpos[-7:-4]).max() > 0.3:
                qpos[-7:-4], qvel[-6:] = 1.0, 0.0
            elif time >= script.supported_at and not (on_stand or held):
                plant.set_support(on_stand := True)
                data.mocap_pos[0] -= gravity[first] * random.uniform(0.0, 1e-4)
        weight[:] = state.gravity_torque * compensates
        forces = script.forces[first : first + stride]
        if follows:
            levers[:] = state.jacobian
        if follows and (used := forces[0].any(axis=1)).sum() > 1:
            balanced = forces[0].copy()
            balance_forces(state.tip_position, used, tuple(balanced.sum(0)), balanced)
            forces += balanced - forces[0]
        for k in range(first, first + stride):
            control(float(k))
            mujoco.mj_step(model, data, steps)
            if k == first:
                contact = data.contact
                _read_contacts(
                    contact.geom.copy(), contact.frame.copy(), contact.efc_address.copy(),
                    data.efc_force, data.efc_vel, owner, truth[update],
                )  # fmt: skip
        if body is not None:
            truth[update, :, SUPPORT] = held or truth[update, 0, SUPPORT] / (9.81 * body.mass)
    count = generation_of(settings.hand).radians_per_count
    logs = np.rint(position / count) * count, effort[:-1], told[::stride], truth
    return [np.nan_to_num(each).astype(np.float32) for each in logs]


def _use_long_steps(model: mujoco.MjModel, period: float, backlash: bool) -> int:
    """Lengthen the physics step to 1.5 to 3 ms, for speed. Gives the number of steps a sample."""
    steps = int(np.ceil(period / (0.002 if backlash else 0.003) - 1e-9))
    model.opt.timestep, model.opt.tolerance, model.opt.iterations = period / steps, 1e-6, 20
    for solref in model.pair_solref:  # A stiffer spring would bounce at this step.
        spring = min(-solref[0], (0.7 / model.opt.timestep) ** 2)
        solref[:] = -spring, -np.sqrt(spring)
    return steps


def _owners(plant: Plant) -> Indices:
    """For each geom: `i` for the tip of finger `i`, `4 + i` for its links, or a negative code."""
    model = plant.model
    link = model.geom_bodyid - 1
    owner = np.where(link < 0, _PALM, np.where(link < 16, 4 + link // 4, _STAND)).astype(np.int64)
    owner[(owner >= 0) & (model.geom_type != mujoco.mjtGeom.mjGEOM_BOX)] -= 4
    owner[plant.object_solids] = _OBJECT
    return owner


@kernel
def _control(
    delay: int, qpos: Array, qvel: Array, errors: Array, target: Array, torque: Array,
    forces: Array, levers: Array, weight: Array, gains: Array, limits: Array, drive: Array,
    motors: Indices, position: Array, effort: Array, applied: Array, sample: float,
) -> None:  # fmt: skip
    """Log this sample, answer it, and apply the answer to the sample `delay` before."""
    k = int(sample)
    for j in range(16):
        position[k, j] = qpos[j] + errors[k, j]
        wanted = gains[0, j] * (target[k, j] - qpos[j]) - gains[1, j] * qvel[j]
        wanted += weight[j] + torque[k, j]
        for axis in range(3):
            wanted += levers[j, axis] * forces[k, j // 4, axis]
        effort[k + 1, j] = min(max(wanted, -limits[j]), limits[j])
        sent = effort[max(k + 1 - delay, 1), j]
        sent -= min(max(sent, -drive[1, j]), drive[1, j])
        applied[motors[j]] = drive[0, j] * sent + drive[2, j]


@kernel
def _read_contacts(
    geoms: Indices, frames: Array, rows: Indices, forces: Array, speeds: Array, owner: Indices,
    truth: Array,
) -> None:  # fmt: skip
    """Add MuJoCo's contacts to one update's rows of `Run.truth`."""
    for contact, row in enumerate(rows):
        for side in range(2 if row >= 0 else 0):
            part, other = owner[geoms[contact, side]], owner[geoms[contact, 1 - side]]
            sign, entry = 1.0 - 2.0 * side, truth[part % 4]  # The normal leaves the first geom.
            if part == _STAND:
                truth[0, SUPPORT] += forces[row]
            elif 0 <= part < 4 and other != _OBJECT:
                entry[FINGER] += forces[row]
            elif part >= 0 and other == _OBJECT:
                entry[TIP if part < 4 else LINK] += forces[row]
                for axis in range(3):
                    push = scale(sign * forces[row + axis], load(frames[contact, 3 * axis :]))
                    store(entry[8:], add(load(entry[8:]), push))
                    if part < 4 and axis == 0:
                        store(entry[5:], add(load(entry[5:]), push))
                        entry[SLIP] = np.hypot(speeds[row + 1], speeds[row + 2])
