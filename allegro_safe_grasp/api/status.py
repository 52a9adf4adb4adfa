"""What a script can read from a hand."""

from typing import NamedTuple

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.contacts import Contacts


class HandStatus(NamedTuple):
    """The hand and its safety filter in one control cycle.

    Each array has 16 values in CAN order: index, middle, ring and thumb, each from base to tip.

    Attributes:
        time: The hand's clock, s. It starts at zero.
        position: Joint angles, rad.
        velocity: Joint speeds, rad/s.
        effort: The torque that was last sent to the motors, N m.
        applied_targets: The joint targets that would give the torque that the filter lets through,
            rad. They equal your targets unless the filter or a torque limit changes the torque.
            They are None while the hand follows no targets. A command shows here one cycle later.
        correction: The torque that the filter added to your command in this cycle, N m.
        contacts: The estimate of what each finger touches. None if the estimator is turned off.
        protected: Whether the hand holds an object, and the filter is able to keep it there.
            Under `catch` protection this is true only after `grasp`.
        caught: Why the filter holds the hand still instead of following you. Empty if it does not.
        held_back: Why the filter slows, stops or replaces your motion. Empty if it does not.
        note: All that the filter has to say in this cycle. It is usually empty.
    """

    time: float
    position: Array
    velocity: Array
    effort: Array
    applied_targets: Array | None
    correction: Array
    contacts: Contacts | None
    protected: bool
    caught: str
    held_back: str
    note: str


class Reply(NamedTuple):
    """The answer to a request such as `grasp`. It is true in an `if` when the request worked.

    Attributes:
        success: Whether the request worked.
        message: What happened, or why the request did not work.
    """

    success: bool
    message: str

    def __bool__(self) -> bool:
        return self.success
