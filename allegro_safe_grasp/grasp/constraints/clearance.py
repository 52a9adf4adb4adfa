"""No two fingers meet while both hold an object. Such a touch is a force that the model lacks.

A gap's acceleration leaves out the products of speeds, which are small under `speed_limit`.
"""

import math
from typing import NamedTuple

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import accumulate, inner
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.constraints.declare import (
    Constraint,
    Kind,
    Priority,
    Subject,
    each_finger,
)
from allegro_safe_grasp.grasp.constraints.rows import Distance, Rows, append_barrier
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.gaps import Gaps, find_gaps
from allegro_safe_grasp.hand.rigid import how_many

_NEAR = 0.012  # m. A gap with more than this to spare gets no row. Higher brakes sooner.


class _Pairs(NamedTuple):
    """`parted` is 1 for two fingers that have been clear of each other in this grasp. Others get
    no row: many grasps begin with fingers that touch, and to part them would move the object."""

    gaps: Gaps
    parted: Array


@kernel
def _write(rows: Rows, system: System, pairs: _Pairs) -> None:
    grasp, tuning, opening, gaps = system.grasp, system.tuning[0], rows.affine[0], pairs.gaps
    if how_many(system.contacts.new) == how_many(system.contacts.active):
        pairs.parted.fill(0.0)
    if tuning.clearance == 0.0:
        return
    find_gaps(system.hand, gaps, tuning.clearance + _NEAR)
    for a in range(len(gaps.width)):
        for b in range(a):
            width = gaps.width[a, b]
            if width > tuning.clearance:
                pairs.parted[a, b] = 1.0
            if width < math.inf and pairs.parted[a, b] and grasp.touching[a] and grasp.touching[b]:
                opening.fill(0.0)
                for j, slope in enumerate(gaps.slope[a, b]):
                    accumulate(opening, slope, grasp.joint_acceleration[j])
                rate = inner(gaps.slope[a, b], grasp.velocity)
                gap = Distance(width, rate, opening, tuning.clearance, 0.0, math.inf, True, 1.0)
                append_barrier(rows, 0, len(gaps.width) * b + a, gap, tuning)


def _pairs(hand: HandDescription) -> list[Subject]:
    fingers = each_finger(hand)
    return [Subject(f"{a.name} and {b.name}", a.finger) for a in fingers for b in fingers]


CLEARANCE = Constraint(
    kinds=(Kind("clearance", _pairs, Priority.PRECAUTIONS),),
    capacity=lambda hand: math.comb(len(hand.fingers), 2),
    write=_write,
    prepare=lambda hand, memory: _Pairs(
        Gaps.of(hand), memory.zeros("parted", len(hand.fingers), len(hand.fingers))
    ),
)
