"""A household object is gripped by position control, and then the controller fails.

The verdict comes from the object's pose, so it suits a wrap as well as a grasp on the fingertips.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.postures import fist_pose
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.trials.draw import direction, stream
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, everyday_loop
from allegro_safe_grasp.sim.trials.hostile import hostile
from allegro_safe_grasp.sim.trials.objects import OBJECTS, household_object
from allegro_safe_grasp.sim.trials.position import PositionUser
from allegro_safe_grasp.sim.trials.trial import NO_GRASP, Run

FAILURES = ("death", "zero torque", "open pose", "all-zero pose", "noise", "random targets")
SLOW_OPENING = "slow opening"  # After a `hold` request.
_FRICTION = (0.6, 1.2)
_MASS = {"wrap": (0.08, 0.35), "tips": (0.03, 0.15)}  # kg
_DROPOUT = (0.1, 0.5)  # s for which a tracker sends a wrong pose.
_OPENING = (2.0, 4.0)  # s that a slow opening takes.
_FAILURE = 2.0  # s that any other failure lasts.
_NOISE = (0.1, 0.5)  # N m, the standard deviation on each joint in each cycle.
_AFTERWARDS = 0.7  # s for which the run goes on after a failure.
_SHIFT = 0.01  # m by which the user moves an object on the fingertips.
_FIST_RADIUS = 0.03  # m. The usual fist presses firmly on anything thicker than this.
_CURL = np.array([0.0, 25.0, 25.0, 40.0] * 3 + [0.0] * 4)  # rad for each metre that it is thinner.
_TRIGGER = np.array([0.0, -0.4, -0.4, -0.2] + [0.0] * 12)  # rad: the index finger leaves a wrap.


@dataclass(frozen=True, eq=False)
class HouseholdDraw:
    """Attributes:
    scene: The hand, the object and gravity. Its `controller` is the failure, for `seconds`.
    grip: `wrap` or `tips`.
    """

    scene: EverydayDraw
    grip: str

    @classmethod
    def from_seed(
        cls, seed: int, settings: Settings, failure: str | None = None, body: Body | None = None
    ) -> "HouseholdDraw":
        """`failure` and `body`, if they are given, take the place of those that are drawn."""
        scene, random = EverydayDraw.from_seed(seed, settings), stream(seed, "grasp")
        name, grip = str(random.choice(list(OBJECTS))), str(random.choice(list(_MASS)))
        drawn, gravity = str(random.choice(FAILURES)), 9.81 * direction(random)
        thing = household_object(
            name, random.uniform(*_MASS[grip]), random.uniform(*_FRICTION), random
        )
        failure = failure or drawn
        lasts = {"open pose": _DROPOUT, "all-zero pose": _DROPOUT, SLOW_OPENING: _OPENING}
        scene = dataclasses.replace(
            scene, shape=name, body=dataclasses.replace(thing, position=scene.body.position),
            gravity=tuple(gravity.tolist()), closing="position", controller=failure, push=0.0,
            wrist=None, seconds=random.uniform(*lasts.get(failure, (_FAILURE, _FAILURE))),
        )  # fmt: skip
        return cls(scene if body is None else scene.with_object(body), grip)

    @property
    def seed(self) -> int:
        return self.scene.seed

    def facts(self) -> dict[str, Any]:
        """What failures are sorted by."""
        return self.scene.facts() | {"grip": self.grip, "seconds": self.scene.seconds}

    def __str__(self) -> str:
        scene, grip = self.scene, "wrapped" if self.grip == "wrap" else "on the fingertips"
        return (
            f"{scene.body.mass * 1000:.0f} g {scene.shape}, {grip}, {scene.hand_name} hand, "
            f"{scene.controller} for {scene.seconds:.1f} s"
        )


def household_loop(draw: HouseholdDraw, settings: Settings) -> Loop:
    """The open hand before its object. One that is to be wrapped lies close to the palm."""
    scene = draw.scene
    if draw.grip == "wrap":
        depth = scene.body.reach(-scene.body.rotation[0])
        place = scene.body.position * (0.0, 1.0, 1.0) + (depth + 0.0125, 0.0, 0.0)
        scene = dataclasses.replace(scene, body=dataclasses.replace(scene.body, position=place))
    return everyday_loop(scene, settings, "fixture", flat=draw.grip == "wrap")


def play_household(run: Run, draw: HouseholdDraw) -> dict[str, Any]:
    """Grip, make one gentle motion, and fail."""
    loop, random = run.loop, stream(draw.seed, "controller")
    start, user = loop.plant.position, PositionUser(run.loop)
    if draw.grip == "wrap":
        user.target = start
        user.glide(_wrap_pose(loop.filter.description, draw.scene.body), 0.9, 0.3)
    else:
        user.close()
    loop.plant.set_support(False)
    loop.judge.watch_pose()
    loop.run(0.3, stop_at_drop=True)
    loop.judge.watch_pose()  # Again, because the object has now settled into the grasp.

    run.begin()
    closed, shift = user.target, _SHIFT * direction(random)
    user.glide(closed + _TRIGGER if draw.grip == "wrap" else user.shifted(shift), 0.4, 0.0)
    user.glide(closed, 0.4, 0.2)
    run.end_motion()
    if loop.judge.dropped:
        run.set_aside(NO_GRASP)

    failed_at = loop.time
    _fail(loop, user, draw.scene, start, random)
    loop.run(_AFTERWARDS, stop_at_drop=True)
    return {"failed_at": failed_at, "moved": loop.judge.moved}


def _wrap_pose(hand: HandDescription, body: Body) -> Array:
    """A fist, which a user curls further round a thin handle."""
    thinner = max(_FIST_RADIUS - body.reach(-body.rotation[0]), 0.0)
    return np.minimum(fist_pose(hand) + thinner * _CURL, hand.upper)


def _fail(
    loop: Loop, user: PositionUser, scene: EverydayDraw, opened: Array, random: np.random.Generator
) -> None:
    """A dead or limp controller stays so. After any other failure the user grips again."""
    failure, closed, joints = scene.controller, user.target, user.joints
    if failure == SLOW_OPENING:
        loop.request("hold")
        user.glide(opened, scene.seconds, 0.0)
        return
    if failure == "death":
        loop.controller = None
    elif failure == "zero torque":
        loop.controller = hostile("zero", loop.settings, loop.filter.description, random)
    elif failure == "random targets":
        loop.controller = hostile("policy", loop.settings, loop.filter.description, random)
    elif failure == "noise":
        strength = random.uniform(*_NOISE)
        loop.controller = lambda sample, _: random.normal(joints.step(sample), strength)  # type: ignore[arg-type]
    else:
        user.go(opened if failure == "open pose" else np.zeros_like(closed), 0.0)
    loop.run(scene.seconds, stop_at_drop=True)
    if failure not in ("death", "zero torque"):
        loop.follow(joints)
        user.go(closed, 0.0)
