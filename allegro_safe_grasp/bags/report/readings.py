"""What the report takes from one replayed cycle: the margins, and what the filter changed."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.replay.run import Step
from allegro_safe_grasp.bags.report.squeeze import Change, Splitter
from allegro_safe_grasp.grasp.safety_filter import Mode, can_hold
from allegro_safe_grasp.hand.contacts import Contacts, chart_frame
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import usable

MARGIN_KINDS = ("joint_limit", "fingertip_edge", "slip")
TOUCH_KINDS = ("touching", "on_link", "probability", "force", "doubt")
_NO_CHANGE = Change(math.nan, math.nan, math.nan, 0)
_ON_THE_STOP = 0.005  # rad from its limit, within which a limp joint rests on it.
_OFF_THE_STOP = 0.02  # rad that it must move to have left it; a noisy encoder jumps by 0.015.


class Reading(NamedTuple):
    """NaN stands for what does not apply, such as the edge of a fingertip that touches nothing.

    Attributes:
        asked: The controller's torque where the filter overruled it; else the filter's nominal.
        difference: The largest difference between replayed and recorded torque, N m.
        acting: The active constraints.
        margins: (MARGIN_KINDS, fingers), in rad, rad and N. The first two come from the
            recorded angles and contacts; the third is the filter's belief.
        judged: For each of MARGIN_KINDS, the margins that the verdict goes by, in the order of
            `Gauge.names`.
        other: The least margin of the user's own constraints.
        spots: (fingers, 2). Each contact's angle from the pole, and round it from the pad, rad.
        touches: (TOUCH_KINDS, fingers). Flags are 0 or 1, a force is in N and a doubt in degrees.
    """

    step: Step
    asked: Array
    change: Change
    difference: float
    acting: list[str]
    margins: Array
    judged: tuple[Array, ...]
    other: float
    spots: Array
    touches: Array


def joint_labels(hand: HandDescription) -> list[str]:
    """As the filter's margins name the joints: "index joint 0"."""
    return [f"{each.name} joint {j}" for each in hand.fingers for j in range(len(each.joints))]


class Gauge:
    """Takes readings on one hand, cycle after cycle.

    Attributes:
        names: For each of MARGIN_KINDS, its constraints.
    """

    def __init__(self, hand: HandDescription, shows_limpness: bool) -> None:
        """`shows_limpness`: a sample with no effort means that no torque was applied."""
        joints, fingers = joint_labels(hand), hand.finger_names
        limits = [f"{joint}, {end} limit" for end in ("lower", "upper") for joint in joints]
        self.names = (
            limits,
            *([f"{f}, {kind}" for f in fingers] for kind in ("fingertip edge", "slip")),
        )
        self._subjects = (*fingers, "palm")  # How the names of the built-in margins begin.
        self._lower, self._upper = hand.lower, hand.upper
        self._first_joints = hand.first_joint[:-1]
        self._caps = np.array([finger.cap for finger in hand.fingers])
        self._stops = _RestingJoints(len(limits), shows_limpness)
        self._splitter = Splitter(hand)
        self._held: Contacts | None = None

    @property
    def rested(self) -> list[str]:
        """The limits that a joint lay beyond while it was limp."""
        return [self.names[0][limit] for limit in np.flatnonzero(self._stops.beyond)]

    def restart(self) -> None:
        """Begin a new episode."""
        self._stops.restart()

    def read(self, step: Step) -> Reading:
        cycle, result, named = step.cycle, step.result, step.margins
        grasp = _grasp(step)
        if result.mode is not Mode.HOLDING:
            self._held = None
        elif grasp is not None:  # While contacts are silent, the filter keeps the last too.
            self._held = grasp
        position, spots = cycle.sample.position, self._spots(grasp)
        to_limits = np.array([position - self._lower, self._upper - position])
        margins = np.array(
            [
                np.minimum.reduceat(to_limits.min(axis=0), self._first_joints),
                self._caps - spots[:, 0],
                [named[name].distance if name in named else np.nan for name in self.names[2]],
            ]
        )
        difference = cycle.torque_difference(result.torque) if step.comparable else math.nan
        others = [m.distance for name, m in named.items() if not name.startswith(self._subjects)]
        status, asked, change = step.status, result.nominal, _NO_CHANGE
        if status is not None:
            if (status.caught or status.held_back) and cycle.nominal is not None:
                asked = cycle.nominal if usable(cycle.nominal) else asked
            change = self._splitter.split(result.torque - asked, position, self._held)
        return Reading(
            step,
            asked,
            change,
            difference,
            acting=[name for name, margin in named.items() if margin.active],
            margins=margins,
            judged=(self._stops.judged(to_limits.ravel(), cycle.sample.effort), *margins[1:]),
            other=min(others, default=math.nan),
            spots=spots,
            touches=self._touches(cycle.contacts),
        )

    def _touches(self, contacts: Contacts | None) -> Array:
        touches = np.full((len(TOUCH_KINDS), len(self._caps)), np.nan)
        if contacts is not None:
            force, doubt = contacts.force, contacts.doubt
            rows = (
                contacts.touching, contacts.on_link, contacts.probability,
                None if force is None else np.sqrt((force * force).sum(axis=1)),
                None if doubt is None else np.where(contacts.touching, np.degrees(doubt), np.nan),
            )  # fmt: skip
            for kind, row in enumerate(rows):
                if row is not None:
                    touches[kind] = row
        return touches

    def _spots(self, grasp: Contacts | None) -> Array:
        """Only a grasp has edges to keep to: a lone touch or an opening hand may roll anywhere."""
        spots = np.full((len(self._caps), 2), np.nan)
        if grasp is not None:
            for finger, (a, b) in enumerate(grasp.coordinates.tolist()):
                if grasp.touching[finger]:
                    x, y, z = chart_frame(a, b)[2]
                    spots[finger] = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        return spots


def _grasp(step: Step) -> Contacts | None:
    """This cycle's contacts, if they hold something. A filter that is off has no mode to say so."""
    contacts = step.cycle.contacts
    if contacts is None or (step.status and step.status.mode == str(Mode.RELEASING)):
        return None
    fingers = [finger for finger, touches in enumerate(contacts.touching.tolist()) if touches]
    known = math.isfinite(contacts.coordinates[contacts.touching].sum())
    return contacts if known and can_hold(fingers) else None


class _RestingJoints:
    """Excuses the joints that gravity has laid on their stops before the first torque.

    Such a joint is judged again once it has left the stop, or is driven further into it.

    Attributes:
        beyond: For each limit, whether an excused joint lay beyond it.
    """

    def __init__(self, limits: int, limp: bool) -> None:
        self.beyond = np.zeros(limits, dtype=np.bool_)
        self._starts_limp = limp
        self.restart()

    def restart(self) -> None:
        self._limp = self._starts_limp
        self._rested_at = np.full(len(self.beyond), np.inf)  # The least margin, while resting.
        self._any_resting = False

    def judged(self, margins: Array, effort: Array) -> Array:
        """`margins`, the distance to each limit (rad), with NaN for those excused."""
        self._limp = self._limp and not effort.any()
        if not (self._limp or self._any_resting):
            return margins
        rested_at = self._rested_at
        if self._limp:
            np.minimum(rested_at, margins, out=rested_at, where=margins < _ON_THE_STOP)
        rested_at[(margins > _OFF_THE_STOP) | (margins < rested_at - _OFF_THE_STOP)] = np.inf
        resting = np.isfinite(rested_at)
        self._any_resting = bool(resting.any())
        self.beyond |= resting & (margins < 0)
        return np.where(resting, np.nan, margins)
