"""Grasps that others have planned, made by position control on a flawed hand.

docs/trials.md describes the folder that they are read from.
"""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
import pinocchio as pin
import quadprog
from scipy.linalg import block_diag, null_space

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.meshes import read_pieces
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scene import Scene
from allegro_safe_grasp.sim.shapes import Body, Part
from allegro_safe_grasp.sim.statics import contact_levers
from allegro_safe_grasp.sim.trials.draw import CONTROLLERS, stream
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, trial_hand
from allegro_safe_grasp.sim.trials.hostile import hostile
from allegro_safe_grasp.sim.trials.position import PositionUser
from allegro_safe_grasp.sim.trials.trial import NO_GRASP, Run

CONSTANT = "constant"  # The controller that keeps its target.
_HEAVIEST = 0.15  # kg. The default torque limits carry no more on the fingertips.
_STANDOFF = 0.005  # m from each tip to the surface at the start.
# What the user plans with: a friction coefficient, the least force (N) and the servo (N m/rad).
_FRICTION, _LEAST_FORCE, _STIFFNESS = 0.5, 1.5, 3.0
_HEAD_START = 1.0  # s by which two fingers are early in an uneven closing.
_SECONDS = 5.0
_SHAPES = {"angles": (16,), "position": (3,), "quaternion": (4,), "gravity": (3,)}


class Grasp(NamedTuple):
    """One grasp of a right hand: `body` is in the palm frame, and `angles` touch its surface."""

    name: str
    number: int
    body: Body
    angles: Array
    gravity: Array


def read_grasps(folder: Path) -> list[Grasp]:
    """All the grasps of all the objects, shuffled in a fixed order so that a few are a fair sample.

    Raises:
        InputError: The folder has none, or a file in it is damaged.
    """
    grasps = [grasp for file in sorted(folder.glob("*/grasps.json")) for grasp in _read(file)]
    if not grasps:
        raise InputError(f"{folder} has no grasps: each object needs a folder with a grasps.json")
    return [grasps[i] for i in np.random.default_rng(0).permutation(len(grasps))]


@dataclass(frozen=True, eq=False)
class GraspDraw:
    """Attributes:
    scene: The hand, the object, gravity and the controller.
    early: The two fingers that close first; none if all close together.
    """

    scene: EverydayDraw
    grasp: Grasp
    early: tuple[int, ...]

    @classmethod
    def from_seed(
        cls, seed: int, settings: Settings, grasps: list[Grasp], controller: str | None = None
    ) -> "GraspDraw":
        """Seeds in a row take each of the grasps once."""
        if settings.hand.side != "right":
            raise InputError("planned grasps are for a right hand, but hand.side is left")
        scene, random = EverydayDraw.from_seed(seed, settings), stream(seed, "grasp")
        grasp, drawn = grasps[seed % len(grasps)], str(random.choice(CONTROLLERS))
        early = sorted(random.permutation(4)[:2].tolist()) if seed % 3 == 0 else []
        scene = dataclasses.replace(
            scene, shape=grasp.name, gravity=tuple(grasp.gravity.tolist()), wrist=None, push=0.0,
            body=dataclasses.replace(grasp.body, friction=scene.body.friction), seconds=_SECONDS,
            closing="uneven" if early else "even", controller=controller or drawn,
        )  # fmt: skip
        return cls(scene, grasp, tuple(early))

    @property
    def seed(self) -> int:
        return self.scene.seed

    def facts(self) -> dict[str, Any]:
        """What failures are sorted by."""
        return self.scene.facts() | {"grasp": self.grasp.number, "early": self.early}

    def __str__(self) -> str:
        scene = self.scene
        return (
            f"{scene.body.mass * 1000:.0f} g {scene.shape}, grasp {self.grasp.number}, "
            f"{scene.hand_name} hand, {scene.closing} closing, controller `{scene.controller}`"
        )


def grasp_loop(draw: GraspDraw, settings: Settings) -> Loop:
    """The fingertips a little off the object, which is in a fixture."""
    settings, hand = settings.replace({"hand.gravity": draw.scene.gravity}), draw.scene.hand
    scene, start, _ = _plan(draw, settings)
    scene = dataclasses.replace(scene, start=start, flaws=hand.flaws)
    return Loop(scene, settings, sensing=hand.sensing, seed=draw.seed)


def play_grasp(run: Run, draw: GraspDraw) -> dict[str, Any]:
    """Close, take the fixture away, and hand over to the draw's controller."""
    loop, name = run.loop, draw.scene.controller
    _, start, pressing = _plan(draw, loop.settings)
    user = PositionUser(loop, _STIFFNESS)
    user.go(start, 0.1)
    if draw.early:
        first = np.isin(np.arange(4), draw.early).repeat(4)
        user.glide(np.where(first, pressing, start), 0.5, _HEAD_START - 0.5)
    user.glide(pressing, 0.5, 0.3)
    loop.plant.set_support(False)
    if name == CONSTANT:
        loop.judge.watch_pose()
    loop.run(0.7, stop_at_drop=True)
    if loop.judge.dropped:
        run.set_aside(NO_GRASP)
    loop.count_afresh()
    run.begin()
    if name != CONSTANT:
        random = stream(draw.seed, "controller")
        loop.controller = hostile(name, loop.settings, loop.filter.description, random)
    loop.run(draw.scene.seconds, stop_at_drop=True)
    return {"moved": loop.judge.moved} if name == CONSTANT else {}


def _read(file: Path) -> list[Grasp]:
    parts = tuple(Part("mesh", piece) for piece in read_pieces(file.parent))
    points = np.vstack([part.size for part in parts])
    centre, half = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0) / 2
    parts = tuple(Part("mesh", part.size - centre) for part in parts)
    grasps = []
    try:
        content = json.loads(file.read_text("utf-8"))
        mass = min(float(content["mass"]), _HEAVIEST)
        for number, entry in enumerate(content["grasps"]):
            values = [np.array(entry[key], float).reshape(size) for key, size in _SHAPES.items()]
            angles, position, quaternion, gravity = values
            if not (np.isfinite(np.concatenate(values)).all() and mass > 0 and quaternion.any()):
                raise ValueError(f"grasp {number} or the mass has an impossible value")
            turn = pin.Quaternion(*quaternion).normalized().matrix()
            body = Body("parts", half, mass, position + turn @ centre, 1.0, turn, parts=parts)
            grasps.append(Grasp(file.parent.name, number, body, angles, gravity))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} is not a list of grasps: {error!r:.120}") from error
    return grasps


def _plan(draw: GraspDraw, settings: Settings) -> tuple[Scene, Array, Array]:
    """The scene; and the start pose and the pressing target, as a user would compute them."""
    hand, body, gravity = trial_hand(settings), draw.scene.body, draw.grasp.gravity
    angles = draw.grasp.angles.clip(hand.lower, hand.upper)
    scene = Scene(hand, angles, body, gravity, support="fixture")
    plant, model = Plant(scene), HandModel(hand)
    gaps, normals = map(
        np.array, zip(*(_nearest(plant, tip) for tip in plant.tip_geoms), strict=True)
    )
    state = model.update(angles, np.zeros(16), gravity)
    levers = contact_levers(model, state, normals).reshape(4, 4, 3)

    def moved(distances: Array) -> Array:
        steps = (
            np.linalg.pinv(levers.transpose(0, 2, 1), 0.05) @ (distances * normals.T).T[..., None]
        )
        return (angles + steps.ravel()).clip(hand.lower, hand.upper)

    arms = state.tip_position + model.radius[:, None] * normals - plant.data.body("object").xipos
    forces = _least_forces(arms, normals, -body.mass * gravity)
    pressing = moved(gaps) + (levers @ forces[..., None]).ravel() / _STIFFNESS
    return scene, moved(gaps - _STANDOFF), pressing


def _nearest(plant: Plant, tip: int) -> tuple[float, Array]:
    """The distance from a fingertip to the object, m, and the direction into the object there."""
    found, ends = [], np.zeros(6)
    for solid in plant.object_solids:
        gap = mujoco.mj_geomDistance(plant.model, plant.data, tip, solid, 10.0, ends)
        found.append((gap, ends[:3] - plant.data.geom_xpos[tip]))
    gap, toward = min(found, key=lambda each: each[0])
    return gap, toward / np.linalg.norm(toward)


def _least_forces(arms: Array, normals: Array, lift: Array) -> Array:
    """The least forces that carry the weight without slip; if there are none, a plain press."""
    balance = np.hstack([np.vstack([np.eye(3), pin.skew(arm)]) for arm in arms])
    pyramids = []
    for normal in normals:
        tangents = null_space(normal[None]).T
        pyramids.append(np.vstack([normal, _FRICTION * normal + np.vstack([tangents, -tangents])]))
    floors = np.concatenate([lift, np.zeros(3), np.tile([_LEAST_FORCE, 0, 0, 0, 0], 4)])
    rows = np.vstack([balance, block_diag(*pyramids)])
    try:
        return quadprog.solve_qp(np.eye(12), np.zeros(12), rows.T, floors, 6)[0].reshape(4, 3)
    except ValueError:
        return _LEAST_FORCE * normals
