"""What the report takes from one replayed cycle: the margins, and what the filter changed."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.replay.run import Step
from allegro_safe_grasp.grasp.safety_filter import Mode
from allegro_safe_grasp.hand.contacts import Contacts, chart_frame
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel

MARGIN_KINDS = ("joint_limit", "fingertip_edge", "slip")
LEAST_CORRECTION = 1e-3  # N m; about two counts on the wire.
_ON_THE_STOP = 0.005  # rad from its limit, within which a limp joint rests on it.
_OFF_THE_STOP = 0.02  # rad that it must move to have left it; a noisy encoder jumps by 0.015.


class Change(NamedTuple):
    """The filter's change to the nominal torque, split into squeeze and motion.

    Attributes:
        largest: On any joint, N m.
        squeeze: The part that only presses the fingertips against each other through the object:
            their mean added normal force, N. Zero if nothing is held.
        refused: The rest, which changes how the hand moves: the largest on any joint, N m.
        joint: That joint.
    """

    largest: float
    squeeze: float
    refused: float
    joint: int


class Reading(NamedTuple):
    """NaN stands for what does not apply, such as the edge of a fingertip that touches nothing.

    Attributes:
        difference: The largest difference between replayed and recorded torque, N m.
        acting: The active constraints.
        margins: (MARGIN_KINDS, fingers), in rad, rad and N. The first two come from the
            recorded angles and contacts; the third is the filter's belief.
        judged: For each of MARGIN_KINDS, the margins that the verdict goes by, in the order of
            `Gauge.names`.
        other: The least margin of the user's own constraints.
        spots: (fingers, 2). Each contact's angle from the pole, and round it from the pad, rad.
    """

    step: Step
    change: Change
    difference: float
    acting: list[str]
    margins: Array
    judged: tuple[Array, ...]
    other: float
    spots: Array


def joint_labels(hand: HandDescription) -> list[str]:
    """As the filter's margins name the joints: "index joint 0"."""
    return [f"{each.name} joint {j}" for each in hand.fingers for j in range(len(each.joints))]


def is_grasp(step: Step) -> bool:
    """Whether this cycle's contacts hold something. A filter that is off does not say."""
    if step.cycle.contacts is None or step.result.mode is Mode.RELEASING:
        return False
    least = 2 if step.result.mode is Mode.HOLDING else 3
    return bool(np.count_nonzero(step.cycle.contacts.touching) >= least)


class Gauge:
    """Takes readings on one hand, cycle after cycle.

    Attributes:
        names: For each of MARGIN_KINDS, its constraints.
    """

    def __init__(self, hand: HandDescription, shows_limpness: bool) -> None:
        """`shows_limpness`: a sample with no effort means that no torque was applied."""
        joints, fingers = joint_labels(hand), hand.finger_names
        self.names = (
            [f"{joint}, {side} limit" for side in ("lower", "upper") for joint in joints],
            [f"{finger}, fingertip edge" for finger in fingers],
            [f"{finger}, slip" for finger in fingers],
        )
        self._lower, self._upper = hand.lower, hand.upper
        self._first_joints = hand.first_joint[:-1]
        self._caps = np.array([finger.cap for finger in hand.fingers])
        self._stops = _RestingJoints(2 * len(joints), shows_limpness)
        self._splitter = _Splitter(hand)
        self._subjects = (
            *(f"{name}, " for name in (*joints, *fingers, "palm")),
            *(f"{name} and " for name in fingers),
        )

    @property
    def rested(self) -> list[str]:
        """The limits that a joint lay beyond while it was limp."""
        return [self.names[0][limit] for limit in np.flatnonzero(self._stops.beyond)]

    def read(self, step: Step) -> Reading:
        cycle, result, named = step.cycle, step.result, step.margins
        position, spots = cycle.sample.position, self._spots(step)
        to_limits = np.array([position - self._lower, self._upper - position])
        margins = np.array(
            [
                np.minimum.reduceat(to_limits.min(axis=0), self._first_joints),
                self._caps - spots[:, 0],
                [named[name].distance if name in named else np.nan for name in self.names[2]],
            ]
        )
        difference = np.nan if cycle.torque is None else np.abs(result.torque - cycle.torque).max()
        others = [m.distance for name, m in named.items() if not name.startswith(self._subjects)]
        return Reading(
            step,
            self._splitter.split(step),
            float(difference),
            acting=[name for name, margin in named.items() if margin.active],
            margins=margins,
            judged=(self._stops.judged(to_limits.ravel(), cycle.sample.effort), *margins[1:]),
            other=min(others, default=math.nan),
            spots=spots,
        )

    def _spots(self, step: Step) -> Array:
        """Only a grasp has edges to keep to: a lone touch or an opening hand may roll anywhere."""
        spots, contacts = np.full((len(self._caps), 2), np.nan), step.cycle.contacts
        if contacts is not None and is_grasp(step):
            for finger, (a, b) in enumerate(contacts.coordinates.tolist()):
                if contacts.touching[finger] and math.isfinite(a + b):
                    x, y, z = chart_frame(a, b)[2]
                    spots[finger] = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        return spots


class _RestingJoints:
    """Excuses the joints that gravity has laid on their stops before the first torque.

    Such a joint is judged again once it has left the stop, or is driven further into it.

    Attributes:
        beyond: For each limit, whether an excused joint lay beyond it.
    """

    def __init__(self, limits: int, limp: bool) -> None:
        self.beyond = np.zeros(limits, dtype=np.bool_)
        self._limp = limp
        self._rested_at = np.full(limits, np.inf)  # The least margin; infinite if not resting.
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


class _Splitter:
    """Finds the squeeze in a change of torque: the fingertip forces with no net wrench on the
    object whose joint torques come nearest to it.
    """

    # Weights in that least-squares fit, against 1 for a torque's misfit in N m.
    _NET_FORCE, _NET_MOMENT = 1.0, 30.0  # Some thirty times what a finger's lever makes of them.
    _SMALL_FORCES = 1e-6  # A straight finger bears any force along itself with no torque.

    def __init__(self, hand: HandDescription) -> None:
        self._model = HandModel(hand)
        self._finger_of = np.repeat(np.arange(len(hand.fingers)), np.diff(hand.first_joint))
        self._contacts: Contacts | None = None
        self._still, self._no_gravity = np.zeros(len(hand.joints)), np.zeros(3)

    def split(self, step: Step) -> Change:
        contacts = step.cycle.contacts
        if step.result.mode is not Mode.HOLDING:
            self._contacts = None
        elif (
            contacts is not None
            and is_grasp(step)
            and np.isfinite(contacts.coordinates[contacts.touching]).all()
        ):
            self._contacts = contacts  # While contacts are silent, the filter keeps the last too.
        change, squeeze = step.result.torque - step.result.nominal, 0.0
        largest = float(np.abs(change).max())
        if self._contacts is not None and largest >= LEAST_CORRECTION:
            squeeze, torque = self._squeeze(step.cycle.sample.position, self._contacts, change)
            change = change - torque
        joint = int(np.abs(change).argmax())
        return Change(largest, squeeze, abs(float(change[joint])), joint)

    def _squeeze(self, position: Array, contacts: Contacts, change: Array) -> tuple[float, Array]:
        """The mean normal force (N) of the squeeze in `change`, and its joint torques (N m)."""
        hand = self._model.update(position, self._still, self._no_gravity)
        held = np.flatnonzero(contacts.touching)
        normals = np.array([chart_frame(*contacts.coordinates[i])[2] for i in held])
        normals = (hand.tip_rotation[held] @ normals[:, :, None])[:, :, 0]
        radii = self._model.radius[held, None] * normals  # From each tip's centre to its contact.
        points = hand.tip_position[held] + radii
        # For each contact: the torques, then the net force and moment, of a unit force there.
        torques = hand.jacobian[:, :3] + hand.jacobian[:, 3:] @ _cross_matrices(radii)
        torques *= (self._finger_of == held[:, None])[:, :, None]
        moments = self._NET_MOMENT * _cross_matrices(points - points.mean(axis=0))
        forces = np.broadcast_to(self._NET_FORCE * _IDENTITY, moments.shape)
        effects = np.hstack(tuple(np.concatenate((torques, forces, moments), axis=1)))
        to_torque = effects[: len(change)]
        normal_matrix = effects.T @ effects + self._SMALL_FORCES * np.eye(3 * len(held))
        added = np.linalg.solve(normal_matrix, change @ to_torque)
        return float(added @ normals.ravel()) / len(held), to_torque @ added


_IDENTITY = np.eye(3)
_CROSS = np.cross(_IDENTITY[:, None], _IDENTITY).transpose(0, 2, 1).reshape(3, 9)


def _cross_matrices(vectors: Array) -> Array:
    """(n, 3, 3): each matrix times `x` is that row of `vectors` cross `x`."""
    return (vectors @ _CROSS).reshape(-1, 3, 3)
