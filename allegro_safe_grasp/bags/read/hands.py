"""Which hand of a recording to judge, and how to take its joints out of a message."""

from collections.abc import Collection, Sequence

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices
from allegro_safe_grasp.bags.format.joint_state import JointMessage
from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import usable
from allegro_safe_grasp.hand.names import joint_indices, pick_side, side_named, side_of
from allegro_safe_grasp.settings import Settings

_MOST_SHOWN = 24  # Names in a refusal.
_MOST_REMEMBERED = 64  # Lists of names, so that memory stays flat.


def wanted_side(options: Options) -> str:
    """`hand.side`, as the user gave it or by default."""
    return str(options.changes.get("hand.side", Settings().hand.side))


def choose_hand(hands: Sequence[tuple[str, str]], options: Options, flag: str) -> int:
    """The place in `hands` of the one to judge.

    Args:
        hands: For each, a label to show and its side: "right", "left", or empty if unknown.
        options: A hand that the user has named by topic or by joints is taken whatever its side.
        flag: The flag with which the user can name one of them.

    Raises:
        InputError: Several could be the hand of `hand.side`, or none.
    """
    side = wanted_side(options)
    if len(hands) == 1 and ("hand.side" not in options.changes or options.topic or options.joints):
        return 0
    places = pick_side([marked for _, marked in hands], side)
    if len(places) == 1:
        return places[0]
    labels = ", ".join(label for label, _ in hands)
    if places:
        raise InputError(
            f"it has several hands ({labels:.400}), and does not say which is the {side} one; "
            f"choose one with {flag}"
        )
    other = hands[0][1]
    raise InputError(
        f"hand.side is {side}, but it has only a {other} hand ({labels:.400}); "
        f"give --set hand.side={other}, or name the hand with {flag} to take it as a {side} one"
    )


def how_to_name(found: Sequence[str]) -> str:
    """Two sentences for names that are in no known dialect."""
    more = f" and {len(found) - _MOST_SHOWN} more" if len(found) > _MOST_SHOWN else ""
    return (
        f"The names found are {', '.join(name[:60] for name in found[:_MOST_SHOWN])}{more}. "
        "Give the hand's 16 names with --joints NAME,NAME,...: index, middle, ring and thumb, "
        "each from the palm outward"
    )


def plausible(values: Array) -> Array:
    """`values`, unless they could be no reading or command."""
    if not usable(values):
        raise InputError("values are not finite, or absurd")
    return values


class HandJoints:
    """Takes one hand's values out of joint messages, and never another hand's.

    Args:
        description: The hand.
        names: Its joints' names in its joint states, in our order; empty if they have none.
        others: Names that belong to other hands of the recording.
    """

    def __init__(
        self, description: HandDescription, names: Sequence[str] = (), others: Collection[str] = ()
    ) -> None:
        self._description, self._names, self._others = description, names, others
        self._known: dict[tuple[str, ...], Indices] = {}

    def values(self, message: JointMessage, field: str) -> Array:
        """The `field` position, velocity or effort in our order, or an `InputError`."""
        if (places := self._known.get(message.names)) is None:
            places = self._places(message.names)
            if len(self._known) < _MOST_REMEMBERED:
                self._known[message.names] = places
        values = getattr(message, field)
        if len(values) != (len(message.names) if any(message.names) else len(places)):
            raise InputError(f"{field} has the wrong length")
        return plausible(values[places].astype(np.float64))

    def _places(self, names: tuple[str, ...]) -> Indices:
        if self._names and all(names.count(name) == 1 for name in self._names):
            return np.array([names.index(name) for name in self._names])
        places = joint_indices(names, self._description, allow_others=True)
        first = names[places[0]] if any(names) else ""
        if first in self._others or side_named(first) not in ("", side_of(self._description)):
            raise InputError("of another hand")
        return places
