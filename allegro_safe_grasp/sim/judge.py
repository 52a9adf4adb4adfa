"""Whether the object was held, from the simulator's true state alone.

A run is *held* when, once the grasp has settled, no joint touches a limit, every contact stays on
its fingertip's cap, no contact is lost and none slides 2 mm in all. The object is *dropped* when
fewer than two fingertips have touched it for 0.1 s.

Those rules suit a grasp on the fingertips. Any other grasp is judged by the object's pose alone.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import compiled
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, norm, scale, store, sub
from allegro_safe_grasp.hand.virtual_frame import virtual_frame
from allegro_safe_grasp.sim.lifts import Lifts
from allegro_safe_grasp.sim.plant import Plant

SETTLING = 0.3  # s
MAX_SLIDE = 0.002  # m
DROP_TIME = 0.1  # s
MOST_MOVED, MOST_TURNED = 0.03, 1.0  # m and rad, for an object that is judged by its pose.
_LOST, _SLID, _EDGE, _LIMIT = 1, 2, 4, 8


@dataclass(frozen=True)
class Violation:
    """The first of its kind: `slip`, `joint_limit`, `fingertip_edge` or `dropped`."""

    kind: str
    time: float  # On the plant's clock, s.
    detail: str


@dataclass(frozen=True)
class Verdict:
    """What happened so far.

    Attributes:
        events: The first violation of each kind, earliest first.
        twist_rad: Turn of the fingertips' virtual frame about the palm's normal.
        slide: The most that one contact has slid, m.
        grip_force: Mean normal force of a grasping finger, N; `peak_force` is the largest.
        link_time: When a finger link or the palm first touched the object, if ever.
        judged: For how many seconds the rules applied.
    """

    events: tuple[Violation, ...]
    twist_rad: float
    slide: float
    grip_force: float
    peak_force: float
    link_time: float | None
    judged: float

    @property
    def violations(self) -> tuple[str, ...]:
        return tuple(event.kind for event in self.events)

    @property
    def held(self) -> bool:
        return not self.events

    @property
    def dropped(self) -> bool:
        return "dropped" in self.violations

    def as_dict(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {"held": self.held, "violations": list(self.violations), **asdict(self)}

    def __str__(self) -> str:
        lines = [f"{'Held' if self.held else 'NOT held'}; twist {self.twist_rad:+.2f} rad."]
        lines += [f"  {event.time:.3f} s  {event.kind}: {event.detail}" for event in self.events]
        return "\n".join(lines)


class Judge:
    """Watches a plant. Call `update` after every `advance`.

    The rules apply while the object has no support: from `settling` seconds after a pin lets go,
    to the fingers that began on the object; or as soon as a stand is taken away, to the fingers
    that touch then.

    Attributes:
        grasping: The fingers that must stay on the object.
        armed: Whether the rules apply now.
        dropped: Whether the object has been dropped.
        slide: How far each contact has slid, m.
        longest_slide: The most that one of them has slid, also before a lift, m.
        turned: The object's own turn about the palm's normal while the rules applied, rad; counted
            only after `allow_lifts` or `watch_pose`.
        moved: The farthest that the object's centre has been from where `watch_pose` found it, m.
    """

    def __init__(self, plant: Plant, settling: float = SETTLING) -> None:
        self.plant = plant
        self.armed = self.dropped = self._paused = False
        description = plant.scene.description
        fingers = len(description.fingers)
        self.slide = np.zeros(fingers)
        self.grasping = plant.touches().touching.copy()
        self._settling = settling if plant.scene.support == "pinned" else 0.0
        self._events: dict[str, Violation] = {}
        self._seen = 0
        self._link_time: float | None = None
        self._time = self._supported_at = self._gripped_at = plant.time
        self._judged = self.turned = self.moved = self._slid_before = 0.0
        self._pose: tuple[Array, Array | None] | None = None
        self.lifts: Lifts | None = None
        self._attitude: Array | None = None
        self._start_tips = plant.tip_positions()
        self._limits = np.array([description.lower, description.upper])
        self._rims = np.cos([finger.cap for finger in description.fingers])
        self._anchors = np.full((fingers, 2, 3), np.nan)
        self._grip = np.zeros(3)  # Sum of normal forces, their number, the largest.
        self._culprits = np.zeros(_LIMIT + 1, dtype=np.int64)
        self._state: tuple[Array, Array, Array]
        self._state = (plant.data.qpos, plant.data.geom_xpos, plant.data.geom_xmat)

    @property
    def longest_slide(self) -> float:
        return max(self._slid_before, float(self.slide.max()))

    def update(self) -> None:
        plant = self.plant
        elapsed, self._time = plant.time - self._time, plant.time
        if plant.supported or self._paused:
            self._supported_at = self._gripped_at = plant.time
            self.armed = False
            return
        if not self.armed and plant.time - self._supported_at >= self._settling:
            self.arm()
        if self._pose is not None:
            self._judged += elapsed
            self._follow_pose(*self._pose)
            return
        touches = plant.touches()
        if np.count_nonzero(touches.touching) >= 2 or plant.object_geom < 0:
            self._gripped_at = plant.time
        elif plant.time - self._gripped_at >= DROP_TIME:
            self._drop("the object left the fingertips")
        if not self.armed:
            return
        self._judged += elapsed
        if touches.links[0] and self._link_time is None:
            self._link_time = plant.time
        if self.lifts:
            self._follow_gait(self.lifts)
        found = _inspect(
            *self._state, plant.tip_geoms, plant.object_geom,
            touches.touching, touches.point, touches.normal, touches.force, self.grasping,
            self._limits, self._rims, self._anchors, self.slide, self._grip, self._culprits,
        )  # fmt: skip
        if self.lifts:
            found &= ~_LOST
        if found & ~self._seen:
            self._explain(found & ~self._seen)
            self._seen |= found

    def allow_lifts(self) -> None:
        """From now on a finger may be lifted on purpose, and land again with a slide of its own."""
        self.lifts = Lifts(self.plant)

    def watch_pose(self, may_turn: bool = False) -> None:
        """From now on apply one rule only: the object must stay near its present pose.

        Args:
            may_turn: Whether the object is meant to turn, so that only its position counts.
        """
        plant, self.moved = self.plant, 0.0
        self._pose = plant.object_position(), None if may_turn else plant.object_rotation()

    def arm(self) -> None:
        """Apply the rules from now on, whenever the object has no support."""
        self.armed, self._paused = True, False
        self._anchors[:] = np.nan
        if self.plant.scene.support != "pinned":
            self.grasping = self.plant.touches().touching.copy()
            self._start_tips = self.plant.tip_positions()

    def disarm(self) -> None:
        """Look away until `arm`, as when the object is to be let go in mid-air."""
        self.armed, self._paused = False, True

    def twist(self) -> float:
        """The virtual frame's turn about the palm's normal (+x) since the grasp began, rad."""
        if np.count_nonzero(self.grasping) < 3:
            return 0.0
        _, before = virtual_frame(self._start_tips[self.grasping])
        _, now = virtual_frame(self.plant.tip_positions()[self.grasping])
        return about_normal(now @ before.T)

    def verdict(self) -> Verdict:
        total, count, peak = self._grip.tolist()
        return Verdict(
            events=tuple(self._events.values()),
            twist_rad=self.twist(),
            slide=self.longest_slide,
            grip_force=total / max(count, 1.0),
            peak_force=peak,
            link_time=self._link_time,
            judged=self._judged,
        )

    def _follow_pose(self, position: Array, rotation: Array | None) -> None:
        now = self._count_turn()
        self.moved = max(self.moved, math.dist(self.plant.object_position(), position))
        if self.moved > MOST_MOVED:
            self._drop(f"the object moved {MOST_MOVED * 1000:g} mm in the hand")
        elif rotation is not None and (np.vdot(now, rotation) - 1) / 2 < math.cos(MOST_TURNED):
            self._drop(f"the object turned {MOST_TURNED:g} rad in the hand")

    def _drop(self, detail: str) -> None:
        self.dropped = True
        self._note("dropped", detail)

    def _follow_gait(self, lifts: Lifts) -> None:
        plant = self.plant
        self._slid_before = self.longest_slide
        for finger in lifts.update(self.grasping, self.slide):
            self._note("slip", f"{plant.scene.description.finger_names[finger]} lost contact")
        self._anchors[~self.grasping] = np.nan
        self._count_turn()

    def _count_turn(self) -> Array:
        """Gives the object's rotation matrix."""
        attitude = self.plant.object_rotation()
        if self._attitude is not None:
            self.turned += about_normal(attitude @ self._attitude.T)
        self._attitude = attitude
        return attitude

    def _note(self, kind: str, detail: str) -> None:
        self._events.setdefault(kind, Violation(kind, round(self.plant.time, 6), detail))

    def _explain(self, found: int) -> None:
        description = self.plant.scene.description
        for flag, kind, what in (
            (_LOST, "slip", "lost contact"),
            (_SLID, "slip", f"slid {MAX_SLIDE * 1000:g} mm"),
            (_EDGE, "fingertip_edge", "rolled off its fingertip"),
        ):
            if found & flag:
                self._note(kind, f"{description.finger_names[self._culprits[flag]]} {what}")
        if found & _LIMIT:
            joint = self._culprits[_LIMIT]
            finger = np.searchsorted(description.first_joint, joint, side="right") - 1
            side = "lower" if self.plant.position[joint] <= self._limits[0, joint] else "upper"
            name, number = description.finger_names[finger], joint - description.first_joint[finger]
            self._note("joint_limit", f"{name} joint {number} touched its {side} limit")


def about_normal(turn: Array) -> float:
    """The part of a rotation matrix that turns about the palm's normal (+x), rad."""
    return math.atan2(turn[2, 1] - turn[1, 2], turn[1, 1] + turn[2, 2])


@compiled
def _inspect(
    angles: Array, centres: Array, axes: Array, tips: Indices, body: int,
    touching: Mask, point: Array, normal: Array, force: Array, grasping: Mask,
    limits: Array, rims: Array, anchors: Array, slide: Array, grip: Array, culprits: Indices,
) -> int:  # fmt: skip
    """Flags of the rules broken now. `culprits[flag]` is set to the finger or joint."""
    found = 0
    for joint in range(limits.shape[1]):
        if not limits[0, joint] < angles[joint] < limits[1, joint]:
            found, culprits[_LIMIT] = found | _LIMIT, joint
    for i in range(len(tips)):
        if not grasping[i]:
            continue
        if not touching[i]:
            found, culprits[_LOST] = found | _LOST, i
            anchors[i, 0, 0] = np.nan
            continue
        tip, n = tips[i], load(normal[i])
        if not math.isnan(anchors[i, 0, 0]):
            # The two material points that touched last time part sideways only by sliding.
            apart = sub(
                _to_palm(centres[tip], axes[tip], load(anchors[i, 0])),
                _to_palm(centres[body], axes[body], load(anchors[i, 1])),
            )
            slide[i] += norm(sub(apart, scale(dot(apart, n), n)))
        store(anchors[i, 0], _to_local(axes[tip], sub(load(point[i]), load(centres[tip]))))
        store(anchors[i, 1], _to_local(axes[body], sub(load(point[i]), load(centres[body]))))
        if slide[i] >= MAX_SLIDE:
            found, culprits[_SLID] = found | _SLID, i
        if _to_local(axes[tip], n)[2] <= rims[i]:
            found, culprits[_EDGE] = found | _EDGE, i
        pressing = dot(load(force[i]), n)
        store(grip, (grip[0] + pressing, grip[1] + 1.0, max(grip[2], pressing)))
    return found


@compiled
def _to_local(axes: Array, a: Vector) -> Vector:
    """`axes` is a rotation matrix as MuJoCo stores it: nine numbers, row by row."""
    rows = add(scale(a[0], load(axes)), scale(a[1], load(axes[3:])))
    return add(rows, scale(a[2], load(axes[6:])))


@compiled
def _to_palm(centre: Array, axes: Array, a: Vector) -> Vector:
    return add(load(centre), (dot(load(axes), a), dot(load(axes[3:]), a), dot(load(axes[6:]), a)))
