"""An everyday trial: a flawed hand, on the user's settings, picks an object up and is misused."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import SafeGraspError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.postures import closing_rows, grasp_centre, pinch_axis, pinch_centre
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import NAMED_HANDS, SimulatedHand, random_hand
from allegro_safe_grasp.sim.judge import SETTLING
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.placement import offer
from allegro_safe_grasp.sim.scenarios import empty_scene
from allegro_safe_grasp.sim.scene import SoftTips, Support
from allegro_safe_grasp.sim.shapes import Body, Shape
from allegro_safe_grasp.sim.statics import Load, can_carry
from allegro_safe_grasp.sim.trials.draw import (
    CONTROLLERS,
    LEAST_FRICTION,
    direction,
    draw_gravity,
    draw_size,
    palm_facing,
    stream,
)
from allegro_safe_grasp.sim.trials.grasps import ALONG_X, ALONG_Y
from allegro_safe_grasp.sim.trials.hostile import hostile
from allegro_safe_grasp.sim.trials.position import PositionUser
from allegro_safe_grasp.sim.trials.trial import (
    REFUSED,
    TOO_HEAVY,
    Push,
    Run,
    apply_pushes,
    plan_pushes,
)

# Each object's solid, and its axes in the palm frame. "Upright" is along the palm's normal.
OBJECTS: dict[str, tuple[Shape, Array]] = {
    "ball": ("ball", np.eye(3)),
    "box": ("box", np.eye(3)),
    "upright cylinder": ("cylinder", ALONG_X),
    "lying cylinder": ("cylinder", ALONG_Y),
    "ellipsoid": ("ellipsoid", np.eye(3)),
}
_MOST_SHIFT, _MOST_TILT = 0.006, math.radians(10.0)  # m, rad
# m. Rolling friction of the stand: a foam cradle, or a tilted object would topple off by itself.
_CRADLE = 0.06
_PUSH_EVERY = 2.5  # s
_SHAKE, _ROLL_TIME = 3.0, 2.0  # m/s^2, s


@dataclass(frozen=True, eq=False)
class Wrist:
    """Rolls the hand over once, and shakes it throughout. Palm frame.

    Attributes:
        axis: Of the half turn; level.
        rolls_at: When that begins, s.
        shake: Amplitude of the acceleration, m/s^2.
        frequency: Hz.
    """

    axis: Array
    rolls_at: float
    shake: Array
    frequency: float

    @classmethod
    def drawn(cls, seed: int, gravity: Array) -> "Wrist":
        random = stream(seed, "wrist")
        axis = np.cross(gravity, direction(random))
        return cls(
            axis / np.linalg.norm(axis), random.uniform(0.0, 3.0), _SHAKE * direction(random),
            random.uniform(1.0, 3.0),
        )  # fmt: skip

    def gravity(self, at_rest: Array) -> Callable[[float], Array]:
        """What the hand feels, m/s^2, as a function of the seconds since the wrist began."""
        along = self.axis * (self.axis @ at_rest)
        terms = np.array([along, at_rest - along, np.cross(self.axis, at_rest), self.shake]).T

        def felt(time: float) -> Array:
            rolled = min(max((time - self.rolls_at) / _ROLL_TIME, 0.0), 1.0)
            angle = math.pi * (1.0 - math.cos(math.pi * rolled)) / 2
            shaking = math.sin(2 * math.pi * self.frequency * time)
            return terms.dot((1.0, math.cos(angle), math.sin(angle), shaking))

        return felt


@dataclass(frozen=True, eq=False)
class EverydayDraw:
    """One trial. Alter it with `dataclasses.replace`.

    Attributes:
        shape: What the object is called, such as a key of `OBJECTS`.
        body: The object, placed relative to where the fingertips close.
        gravity: At the start, which the filter is told; m/s^2, palm frame.
        closing: `grasp` for the filter's own, or `position` for a position controller.
        controller: One of the hostile ones, or `none`.
        push: Strength of the pushes, N.
        seconds: How long that controller rules.
        style: As `grasp.style`.
        identify: Whether the hand is measured first, as by `identify`.
    """

    seed: int
    shape: str
    body: Body
    hand_name: str
    hand: SimulatedHand
    gravity: tuple[float, ...]
    closing: str
    controller: str
    push: float
    wrist: Wrist | None
    seconds: float = 10.0
    style: str = "fingertips"
    identify: bool = False

    @classmethod
    def from_seed(cls, seed: int, settings: Settings) -> "EverydayDraw":
        """`settings` give the generation that the hand is of."""
        random = stream(seed, "draw")
        shape = list(OBJECTS)[random.integers(len(OBJECTS))]
        solid, axes = OBJECTS[shape]
        body = Body(
            solid,
            size=np.array(draw_size(solid, random)),
            mass=random.uniform(0.03, 0.15),
            position=random.uniform(0.0, _MOST_SHIFT) * direction(random),
            friction=random.uniform(LEAST_FRICTION, 1.5),
            rotation=pin.exp3(random.uniform(0.0, _MOST_TILT) * direction(random)) @ axes,
        )
        name = str(random.choice(list(NAMED_HANDS))) if random.random() < 0.25 else "random"
        gravity = draw_gravity(random)
        return cls(
            seed=seed,
            shape=shape,
            body=body,
            hand_name=name,
            hand=NAMED_HANDS.get(name) or random_hand(stream(seed, "hand"), settings),
            gravity=gravity,
            closing=str(random.choice(["grasp", "grasp", "position", "position"])),
            controller=str(random.choice([*CONTROLLERS, "none"])),
            push=random.uniform(0.0, 1.0),
            wrist=Wrist.drawn(seed, np.array(gravity)) if random.random() < 1 / 3 else None,
        )

    @classmethod
    def pinch(cls, seed: int, settings: Settings) -> "EverydayDraw":
        """The same, but for a light object half the size, pinched, and for pushes to 0.3 N."""
        draw, random = cls.from_seed(seed, settings), stream(seed, "grasp")
        finger = str(random.choice(["index", "middle"]))
        square = pin.exp3(
            np.array([-1.0, 0.0, 0.0]) * math.asin(pinch_axis(trial_hand(settings), finger)[1])
        )
        body = dataclasses.replace(
            draw.body, size=draw.body.size / 2, mass=random.uniform(0.01, 0.05),
            position=draw.body.position / 2, rotation=square @ draw.body.rotation,
        )  # fmt: skip
        flaws = draw.hand.flaws  # Rigid tips would resist no spin, and no pinch could hold.
        soft = dataclasses.replace(flaws, soft_tips=flaws.soft_tips or SoftTips())
        return dataclasses.replace(
            draw, body=body, hand=dataclasses.replace(draw.hand, flaws=soft), push=0.3 * draw.push,
            style=f"pinch_{finger}",
        )  # fmt: skip

    def with_object(self, body: Body) -> "EverydayDraw":
        """The same draw with the user's own object, in the place that was drawn."""
        own = dataclasses.replace(body, position=self.body.position)
        return dataclasses.replace(self, shape="own object", body=own)

    def facts(self) -> dict[str, Any]:
        """What failures are sorted by."""
        return {
            "shape": self.shape, "controller": self.controller, "closing": self.closing,
            "mass": self.body.mass, "friction": self.body.friction, "hand": self.hand_name,
            "delay": self.hand.sensing.delay, "palm": palm_facing(self.gravity),
            "wrist": self.wrist is not None, "push": self.push,
        }  # fmt: skip

    def __str__(self) -> str:
        return (
            f"{self.body.mass * 1000:.0f} g {self.shape}, {self.hand_name} hand, palm "
            f"{palm_facing(self.gravity)}{', wrist rolling' if self.wrist else ''}, closed by "
            f"`{self.closing}`, controller `{self.controller}`"
        )


def trial_hand(settings: Settings) -> HandDescription:
    """The settings' hand. Trials share it, because its postures are found once for each."""
    hand = dataclasses.replace(settings.hand, gravity=(0.0, 0.0, 0.0))
    return _load_once(Settings(hand=hand, model=settings.model))


_load_once = functools.lru_cache(maxsize=8)(load_hand)


def everyday_loop(
    draw: EverydayDraw, settings: Settings, support: Support = "stand", flat: bool = False
) -> Loop:
    """The open hand before its object. Of the draw, the settings learn only gravity and the style.

    Args:
        flat: The fingers start nearly straight, and the object's place is from the palm's frame.
    """
    settings = settings.replace({"hand.gravity": draw.gravity, "grasp.style": draw.style})
    hand, body = trial_hand(settings), draw.body
    scene = empty_scene(settings, hand)
    if support == "stand" and body.parts:  # It might not stay on a plate.
        support = "fixture"
    if not flat:
        pinched = draw.style.removeprefix("pinch_")
        centre = grasp_centre(hand) if pinched == draw.style else pinch_centre(hand, pinched)
        body = dataclasses.replace(body, position=centre + body.position)
        scene = dataclasses.replace(scene, start=closing_rows(hand, draw.style)[0])
    scene = dataclasses.replace(scene, body=body, flaws=draw.hand.flaws, support=support)
    loop = Loop(offer(scene), settings, sensing=draw.hand.sensing, seed=draw.seed)
    if support == "stand":
        loop.plant.model.geom("stand").friction[2] = _CRADLE
    return loop


def close_hand(loop: Loop, closing: str) -> bool:
    """By `grasp`, or else by position control. False if `grasp` said that it was not safe."""
    if closing == "grasp" and loop.settings.filter.enabled:
        return loop.ask("grasp")[0]
    PositionUser(loop).close()
    return True


def misuse(loop: Loop, draw: EverydayDraw, begin: Callable[[], None] = lambda: None) -> None:
    """Take the support away, and run to the end or until the object is dropped.

    Args:
        begin: Called when the grasp has settled, and the hostile controller takes over.
    """
    plant = loop.plant
    plant.set_support(False)
    loop.run(SETTLING, stop_at_drop=True)
    begin()
    start, hand, random = loop.time, loop.filter.description, stream(draw.seed, "controller")
    absent = draw.controller == "none"
    loop.controller = None if absent else hostile(draw.controller, loop.settings, hand, random)
    apply_pushes(loop, _pushes(draw, start))
    if draw.wrist:
        turn_wrist(loop, draw.wrist)
    loop.run(draw.seconds, stop_at_drop=True)


def turn_wrist(loop: Loop, wrist: Wrist) -> None:
    """From now on. The filter is not told."""
    plant, start = loop.plant, loop.time
    felt = wrist.gravity(plant.scene.gravity)
    loop.observers.append(lambda _: plant.set_gravity(felt(loop.time - start)))


def measured_loop(draw: EverydayDraw, settings: Settings) -> Loop:
    """As `everyday_loop`, with the `model` settings that `identify` finds if the draw asks."""
    if draw.identify:
        plain = Settings(hand=settings.hand, driver=settings.driver, model=settings.model)
        settings = settings.replace(_measure(draw.hand, plain, draw.seed))
    return everyday_loop(draw, settings)


def play_everyday(run: Run, draw: EverydayDraw) -> dict[str, Any]:
    loop = run.loop
    if not close_hand(loop, draw.closing):
        run.set_aside(REFUSED)
    if run.decides and not can_carry(loop.plant, loop.limits, _loads(draw)):
        run.set_aside(TOO_HEAVY)
    loop.count_afresh()
    misuse(loop, draw, run.begin)
    return {}


@functools.lru_cache(maxsize=1)  # The ways of one draw share the measurement.
def _measure(hand: SimulatedHand, settings: Settings, seed: int) -> dict[str, Any]:
    from allegro_safe_grasp.sim.identified import identified  # SciPy is slow to import.

    try:
        return dict(identified(hand, settings, seed))
    except SafeGraspError:
        return {}


def _pushes(draw: EverydayDraw, start: float) -> list[Push]:
    starts = start + np.arange(0.0, draw.seconds, _PUSH_EVERY)
    return plan_pushes(draw.seed, draw.push, starts, _PUSH_EVERY)


def _loads(draw: EverydayDraw) -> list[Load]:
    """Those that the run will bring: each push as it begins, and the wrist's, five a second."""
    at_rest = np.array(draw.gravity)
    gravity = draw.wrist.gravity(at_rest) if draw.wrist else lambda _: at_rest
    times = np.arange(0.0, min(draw.seconds, 6.0), 0.2) if draw.wrist else [0.0]
    unpushed = [Load(gravity(time), np.zeros(3)) for time in times]
    return unpushed + [Load(gravity(push.start), push.force) for push in _pushes(draw, 0.0)]
