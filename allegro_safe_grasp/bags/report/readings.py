"""What the report takes from one replayed cycle."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.replay.run import Step
from allegro_safe_grasp.grasp.constraints.rows import EDGE, LOWER_LIMIT, SLIP, UPPER_LIMIT
from allegro_safe_grasp.grasp.margins import row_names
from allegro_safe_grasp.grasp.modes import Mode
from allegro_safe_grasp.hand.contacts import chart_frame
from allegro_safe_grasp.hand.description import HandDescription

MARGIN_KINDS = ("joint_limit", "fingertip_edge", "slip")


class Reading(NamedTuple):
    """NaN stands for what does not apply, such as the edge of a fingertip that touches nothing.

    Attributes:
        correction: The largest change that the filter made to a joint's torque, N m.
        joint: That joint.
        difference: The largest difference between replayed and recorded torque, N m.
        acting: The active constraints.
        margins: (MARGIN_KINDS, fingers), in rad, rad and N. The first two come from the
            recorded angles and contacts; the third is the filter's belief.
        other: The least margin of the user's own constraints.
        spots: (fingers, 2). Each contact's angle from the pole, and round it from the pad, rad.
    """

    step: Step
    correction: float
    joint: int
    difference: float
    acting: list[str]
    margins: Array
    other: float
    spots: Array


class Gauge:
    """Takes readings on one hand."""

    def __init__(self, hand: HandDescription) -> None:
        self._names = row_names(hand)
        self._built_in = {name for names in self._names.values() for name in names}
        self._lower, self._upper = hand.lower, hand.upper
        self._first_joints = hand.first_joint[:-1]
        self._caps = np.array([finger.cap for finger in hand.fingers])

    def read(self, step: Step) -> Reading:
        cycle, result, named = step.cycle, step.result, step.margins
        spots = np.full((len(self._caps), 2), np.nan)
        # Only a grasp has edges to keep to: a lone touch or an opening hand may roll anywhere.
        touching = [] if cycle.contacts is None else cycle.contacts.touching.tolist()
        if cycle.contacts is not None and sum(touching) >= 3 and result.mode is not Mode.RELEASING:
            for finger, (a, b) in enumerate(cycle.contacts.coordinates.tolist()):
                if touching[finger] and math.isfinite(a + b):
                    x, y, z = chart_frame(a, b)[2]
                    spots[finger] = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        margins = np.array(
            [
                np.minimum.reduceat(self._joint_room(step).min(axis=0), self._first_joints),
                self._caps - spots[:, 0],
                [named[name].distance if name in named else np.nan for name in self._names[SLIP]],
            ]
        )
        others = [named[name].distance for name in named.keys() - self._built_in]
        change = np.abs(result.torque - result.nominal)
        joint = int(change.argmax())
        difference = np.nan if cycle.torque is None else np.abs(result.torque - cycle.torque).max()
        acting = [name for name, margin in named.items() if margin.active]
        return Reading(
            step, float(change[joint]), joint, float(difference), acting, margins,
            min(others, default=math.nan), spots,
        )  # fmt: skip

    def _joint_room(self, step: Step) -> Array:
        """(2, joints): the distance to each lower limit, then to each upper, rad."""
        position = step.cycle.sample.position
        return np.array([position - self._lower, self._upper - position])

    def name(self, reading: Reading, kind: int) -> str:
        """The constraint behind the least margin of a kind."""
        if kind:
            return self._names[(EDGE, SLIP)[kind - 1]][int(np.nanargmin(reading.margins[kind]))]
        side, joint = divmod(int(self._joint_room(reading.step).argmin()), len(self._lower))
        return self._names[(LOWER_LIMIT, UPPER_LIMIT)[side]][joint]
