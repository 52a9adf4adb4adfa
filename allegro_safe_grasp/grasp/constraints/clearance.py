"""While an object is held, no two fingers meet. Such a touch is a force that the model lacks.

A gap's acceleration leaves out the products of speeds, which are small under `speed_limit`.
"""

import math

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

_NEAR = 0.012  # m. A gap with more than this to spare gets no row. Higher brakes sooner.


@kernel
def _write(rows: Rows, system: System, gaps: Gaps) -> None:
    grasp, tuning, opening = system.grasp, system.tuning[0], rows.affine[0]
    if tuning.clearance == 0.0:
        return
    find_gaps(system.hand, gaps, tuning.clearance + _NEAR)
    for a in range(len(gaps.width)):
        for b in range(a):
            if gaps.width[a, b] < math.inf:
                opening.fill(0.0)
                for j, slope in enumerate(gaps.slope[a, b]):
                    accumulate(opening, slope, grasp.joint_acceleration[j])
                rate = inner(gaps.slope[a, b], grasp.velocity)
                width = gaps.width[a, b]
                meeting = width < tuning.clearance / 2  # Only then is it worth moving the grasp.
                margin = tuning.clearance / 2 if meeting else tuning.clearance
                gap = Distance(width, rate, opening, margin, 0.0, math.inf, meeting, 1.0)
                append_barrier(rows, 0, len(gaps.width) * b + a, gap, tuning)


def _pairs(hand: HandDescription) -> list[Subject]:
    fingers = each_finger(hand)
    return [Subject(f"{a.name} and {b.name}", a.finger) for a in fingers for b in fingers]


CLEARANCE = Constraint(
    kinds=(Kind("clearance", _pairs, Priority.PRECAUTIONS),),
    capacity=lambda hand: math.comb(len(hand.fingers), 2),
    write=_write,
    prepare=lambda hand, memory: Gaps.of(hand),
)
