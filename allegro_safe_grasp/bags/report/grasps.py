"""When the hand took hold of something, and how each grasp ended.

A recording does not show the object. It shows the contacts, the fingers' motion, the requests and
what the filter said, and the cause of an ending is worked out from those.
"""

import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.bags.replay.run import Step
from allegro_safe_grasp.grasp.safety_filter import Mode
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel

GRASPED_AFTER = 0.3  # s of contact. Fingers that brush past each other do not reach it.
ENDED_AFTER = 0.5  # s without contact. Fingers that change their grip return sooner.
_FLICKER = 0.1  # s without contact that count as an ending where the recording stops.
_REQUEST_LASTS = 2.0  # s after `release` or `let_go` in which the grasp is expected to end.
_EXAMINE_EVERY = 0.01  # s
_TIP_ON_TIP = 0.0015  # m between two fingertips that touch each other.
_CLOSED_IN = 0.002  # m by which fingertips move toward their centre when the object has gone.
_MOVED = 0.004  # m by which a pressing fingertip moves at least, when nothing stops it.
_COLLAPSED = 0.65  # Share of its size to which no grasp of a solid object shrinks so quickly.
_RESISTING = 0.1  # N m by which a filter that holds on differs from its controller.


class Ending(NamedTuple):
    """How a grasp ended.

    Attributes:
        time: Of the last contact, s.
        outcome: "let go", "lost", or "ended" if the recording does not show which.
        why: A clause.
        was_certain: Whether it was clear that the fingers held an object.
    """

    time: float
    outcome: str
    why: str
    was_certain: bool


class _Moment(NamedTuple):
    """`fingers` are those in contact; `tips` are all fingertips' centres in the palm frame, m."""

    step: Step
    fingers: Mask
    tips: Array


class GraspTracker:
    """Follows the grasps of one hand, step by step.

    Attributes:
        held: Something is held, and has been for `GRASPED_AFTER` at least.
        since: When the contact of the present grasp began, s.
        is_certain: The thumb or a link has taken part in it.
        fingers: The names of the fingers that took hold.
        was_protected: The recorded filter said at some time that this grasp was protected.
    """

    held: bool
    is_certain: bool
    was_protected: bool
    _examined: float

    def __init__(self, hand: HandDescription) -> None:
        self._model, self._names = HandModel(hand), hand.finger_names
        self._still, self._no_gravity = np.zeros(len(hand.joints)), np.zeros(3)
        self.fingers: list[str] = []
        self._forget()

    def add(self, step: Step, was_filtered: bool) -> Ending | None:
        """Returns how the grasp ended, in the step in which that becomes clear.

        Args:
            step: The next one.
            was_filtered: The recording is that of a filter that was on.
        """
        self._note_wishes(step)
        if step.cycle.contacts is None:  # Silence is no loss of contact.
            self._heard_contact = step.time
            return None
        if step.time < self._examined + _EXAMINE_EVERY:
            return None
        contacts, self._examined = step.cycle.contacts, step.time
        on_link = np.zeros_like(contacts.touching) if contacts.on_link is None else contacts.on_link
        if not (self.held or contacts.touching.any() or on_link.any()):
            self.since, self._collapsed = math.inf, False
            self._recent.clear()
            return None
        tips = self._model.update(step.cycle.sample.position, self._still, self._no_gravity)
        self._now = now = _Moment(step, contacts.touching | on_link, tips.tip_position.copy())
        self._was_filtered = was_filtered
        if self._in_contact(now, bool(on_link.any())):
            self._felt = now
        elif self._still_pressing(now):
            now = now._replace(fingers=self._felt.fingers)
        else:
            self.since = self.since if self.held else math.inf
            return self.finish() if step.time - self._heard_contact > ENDED_AFTER else None
        self._heard_contact, self.since = step.time, min(self.since, step.time)
        if not self.held and step.time - self.since >= GRASPED_AFTER:
            self.held, self.fingers = True, list(itertools.compress(self._names, now.fingers))
        # Fingertips side by side may press on a table as well as on an object in the palm.
        self.is_certain |= self.held and bool(now.fingers[-1] or on_link.any())
        self._recent.append(now)
        while step.time - self._recent[0].step.time > ENDED_AFTER:
            self._recent.popleft()
        self.was_protected |= bool(step.cycle.status and step.cycle.status.protected)
        return None

    def finish(self) -> Ending | None:
        """How the grasp ended, if it has. Call this at the end of each episode too."""
        if not self.held or self._now.step.time - self._heard_contact <= _FLICKER:
            return None
        ending = Ending(self._recent[-1].step.time, *self._explain(), self.is_certain)
        self.held = self.is_certain = self.was_protected = False
        self.since = math.inf
        return ending

    def restart(self) -> Ending | None:
        """`finish`, and then begin a new episode."""
        ending = self.finish()
        self._forget()
        return ending

    def _forget(self) -> None:
        self.held = self.is_certain = self.was_protected = self._collapsed = False
        self.since, self._examined, self._heard_contact = math.inf, -math.inf, -math.inf
        self._recent: deque[_Moment] = deque()  # The last moments of contact.
        self._wishes: deque[tuple[float, float, str]] = deque(maxlen=8)  # From, until, and why.

    def _note_wishes(self, step: Step) -> None:
        """Remember for how long an ending would be a wanted one."""
        cycle, time = step.cycle, step.time
        if cycle.request in ("release", "let_go"):
            self._wishes.append((time, time + _REQUEST_LASTS, f"`{cycle.request}` was called"))
        elif cycle.request:
            self._wishes = deque([(a, min(b, time), why) for a, b, why in self._wishes], maxlen=8)
        elif cycle.status and cycle.status.mode == str(Mode.RELEASING):
            wish = (time, time, "the controller opened the hand, and the filter agreed")
            if self._wishes and self._wishes[-1][1] >= time:
                wish = self._wishes.pop()
            self._wishes.append((wish[0], max(wish[1], time + GRASPED_AFTER), wish[2]))

    def _in_contact(self, now: _Moment, on_link: bool) -> bool:
        """Whether the fingers touch an object, and not only each other."""
        if np.count_nonzero(now.fingers) < (1 if self.held and on_link else 2):
            if not self.held:
                self._collapsed = False
                self._recent.clear()
            return False
        if self._recent and (self.held or self._collapsed):
            before = self._recent[0]
            both = before.fingers & now.fingers
            if both.sum() >= 2 and _size(now.tips[both]) < _COLLAPSED * _size(before.tips[both]):
                self._collapsed = True
                return False
        radius = self._model.radius
        gaps = np.linalg.norm(now.tips[:-1] - now.tips[-1], axis=1) - radius[:-1] - radius[-1]
        return on_link or not (now.fingers[-1] and gaps.min() < _TIP_ON_TIP)

    def _still_pressing(self, now: _Moment) -> bool:
        """The contacts of a wrap may fade. If the object had gone, the fingers would have moved."""
        if not self.held or self.was_protected or not now.step.cycle.sample.effort.any():
            return False
        moved = np.linalg.norm(now.tips - self._felt.tips, axis=1)[self._felt.fingers]
        return bool(moved.max() < _MOVED)

    def _explain(self) -> tuple[str, str]:
        first, last = self._recent[0], self._recent[-1]
        time, cycle = last.step.time, last.step.cycle
        for start, end, why in reversed(self._wishes):
            if start <= time + _FLICKER and time <= end:
                return "let go", why
        if last.step.filter_silent:
            return "lost", "the filter was not running"
        if cycle.status and cycle.status.caught:
            return "lost", "it left the hand while the catch was holding it"
        if any(
            each.step.cycle.status and each.step.cycle.status.protected for each in self._recent
        ):
            return "lost", "it left a protected grasp, and no release was asked for"
        if cycle.deliberate:
            return "let go", "a named command, such as `home` or `off`, was given"
        if first.step.cycle.sample.effort.any() and not cycle.sample.effort.any():
            return "lost", "the motors had no torque"
        # Fingers side by side keep their distance as they close, so then all tips are measured.
        opposed = first.fingers.sum() >= 2 and first.fingers[-1]
        fingers = first.fingers if opposed else np.ones_like(first.fingers)
        growth = _size(self._now.tips[fingers]) - _size(first.tips[fingers])
        if growth < -_CLOSED_IN:
            return "lost", "the fingers closed into the space where it had been"
        if self._was_filtered and cycle.status is None and _resists(last.step):
            return "ended", "the hand opened, and this older bag does not say if the filter agreed"
        if growth < _CLOSED_IN:
            return "ended", "the contacts ended, and the recording does not show why"
        return "let go", "the controller opened the hand"


def _size(tips: Array) -> float:
    """The mean distance of fingertips from their centre, m."""
    return float(np.linalg.norm(tips - tips.mean(axis=0), axis=1).mean())


def _resists(step: Step) -> bool:
    """Whether the recorded torque was far from the controller's."""
    nominal, torque = step.cycle.nominal, step.cycle.torque
    return nominal is None or torque is None or np.abs(torque - nominal).max() > _RESISTING
