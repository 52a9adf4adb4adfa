"""Finger and joint names, and the dialects in which other software writes them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Indices
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription

FINGERS = ("index", "middle", "ring", "thumb")
JOINT_NAMES = tuple(f"joint_{number}.0" for number in range(16))

_MENAGERIE = ("ff", "mf", "rf", "th")
# Each dialect's pattern, and the place in CAN order that its two groups give. The first that fits
# a name counts. Any text may stand before and after it.
_DIALECTS: tuple[tuple[re.Pattern[str], Callable[[str, str], int]], ...] = tuple(
    (re.compile(pattern + r"(?!\d)", re.IGNORECASE), place)
    for pattern, place in (
        # The vendor's ros2_control, which counts the thumb first.
        (
            r"(?:(?<=ah)|(?<=ah[rl]))_joint([0-3])([0-3])",
            lambda f, j: (int(f) - 1) % 4 * 4 + int(j),
        ),
        (
            f"({'|'.join(FINGERS)})_joint_([0-3])",
            lambda f, j: 4 * FINGERS.index(f) + int(j),
        ),  # Isaac.
        (f"({'|'.join(_MENAGERIE)})j([0-3])", lambda f, j: 4 * _MENAGERIE.index(f) + int(j)),
        # The vendor's `joint_0.0` and `joint_0_0`, Drake's `joint_0`, and `joint_00`.
        (r"joint_(0?\d|1[0-5])()", lambda number, _: int(number)),
    )
)
_OWN = ("", -1, "")
_SIDE_WORDS = {"right": {"r", "rh", "ahr"}, "left": {"l", "lh", "ahl"}}
_Naming = tuple[str, int, str]  # Prefix, dialect and suffix.


class NamedHand(NamedTuple):
    """One hand among the names of a message.

    Attributes:
        names: Its joints' names there, in our order.
        side: "right" or "left" if the names say so; otherwise empty.
    """

    names: tuple[str, ...]
    side: str


def joint_indices(
    names: Sequence[str], description: HandDescription, *, allow_others: bool = False
) -> Indices:
    """Where each of the hand's joints stands in `names`: `values[indices]` is in our order.

    The names are the description's own or those of a dialect, with any prefix or suffix, such as
    `right_`. No names at all means our order. `allow_others` lets an arm's joints stand among them,
    and those of a second hand: the one whose names say the description's side is taken.

    Raises:
        InputError: A joint is unknown, missing or named twice.
    """
    return _indices(tuple(names), description, allow_others).copy()


def addressed_joints(names: Sequence[str], description: HandDescription) -> Indices:
    """As `joint_indices`, for a command: it may name a second hand too, but no other joint."""
    hands = hands_named(names, description)
    only_hands = len(names) == len(hands) * len(description.joints)
    return joint_indices(names, description, allow_others=only_hands)


def some_joints(names: Sequence[str], description: HandDescription) -> dict[int, int]:
    """As `addressed_joints`, for a command that may leave joints out.

    Returns:
        The place in `names` of each joint that is named, by the joint's number.
    """
    own = description.joint_names
    if len(names) >= len(own):
        return dict(enumerate(addressed_joints(names, description).tolist()))
    joint_at = max(_namings(tuple(names), description).values(), key=len)
    _check_naming(names, joint_at, own, allow_others=False)
    return {joint: place for place, joint in joint_at.items()}


def hands_named(names: Sequence[str], description: HandDescription) -> list[NamedHand]:
    """Every hand of which `names` has all the joints."""
    namings = _namings(tuple(names), description)
    hands = (_in_order(names, namings[naming]) for naming in _whole(namings, description))
    return [NamedHand(hand, side_named(hand[0])) for hand in hands]


def pick_side(sides: Sequence[str], side: str) -> list[int]:
    """The places of the hands that can be the one of `side`, given what each is marked as.

    Those are the hands marked with that side or, if there are none, the unmarked ones.
    """
    marked = [place for place, each in enumerate(sides) if each == side]
    return marked or [place for place, each in enumerate(sides) if not each]


def side_named(name: str) -> str:
    """The side that the name of a joint, topic or column says; empty if it says none, or both."""
    words = set(words_of(name)) - {"upright"}
    sides = [
        side
        for side, short in _SIDE_WORDS.items()
        if words & short or any(word.startswith(side) or word.endswith(side) for word in words)
    ]
    return sides[0] if len(sides) == 1 else ""


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case, be it `left_hand/joint_0` or `LeftHand_joint_0`."""
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def usual_number(name: str) -> int | None:
    """The place in CAN order that a dialect gives this name, if any does."""
    match = split_name(name)
    return match[1] if match else None


def split_name(name: str) -> tuple[_Naming, int] | None:
    """((prefix, dialect, suffix), place in CAN order), if the name is in a known dialect."""
    for dialect, (pattern, place) in enumerate(_DIALECTS):
        if found := list(pattern.finditer(name)):
            last = found[-1]
            naming = (name[: last.start()], dialect, name[last.end() :])
            return naming, place(last[1].lower(), last[2])
    return None


def side_of(description: HandDescription) -> str:
    """Whether it is a "right" or a "left" hand: a right one has its index finger at +y."""
    return "right" if description.fingers[0].joints[0].origin[1, 3] >= 0 else "left"


@lru_cache(maxsize=64)
def _indices(names: tuple[str, ...], description: HandDescription, allow_others: bool) -> Indices:
    own = description.joint_names
    if not any(names):
        return np.arange(len(own), dtype=np.int64)
    namings = _namings(names, description)
    whole = _whole(namings, description)
    if len(whole) > 1:
        firsts, side = [_in_order(names, namings[each])[0] for each in whole], side_of(description)
        whole = [whole[place] for place in pick_side([side_named(n) for n in firsts], side)]
        if len(whole) != 1 and _OWN not in whole:
            raise InputError(
                f"the names cover several hands ({', '.join(firsts):.120}), "
                f"and do not tell which is the {side} one"
            )
    joint_at = namings[whole[0]] if whole else max(namings.values(), key=len)
    _check_naming(names, joint_at, own, allow_others)
    for joint, name in enumerate(own):
        if joint not in joint_at.values():
            raise InputError(f"joint {name} is missing")
    return np.array(sorted(joint_at, key=joint_at.__getitem__), dtype=np.int64)


def _check_naming(
    names: Sequence[str], joint_at: dict[int, int], own: Sequence[str], allow_others: bool
) -> None:
    unknown = [name for place, name in enumerate(names) if place not in joint_at]
    if unknown and not allow_others:
        raise InputError(f"unknown joint {unknown[0]!r:.60}; expected {own[0]} to {own[-1]}")
    for joint, times in Counter(joint_at.values()).items():
        if times > 1:
            raise InputError(f"joint {own[joint]} is named twice")


def _namings(names: tuple[str, ...], description: HandDescription) -> dict[_Naming, dict[int, int]]:
    """For each way of naming joints: the joint at each place in `names`.

    One naming must cover a whole hand, or an arm's `joint_1` could pass for a finger's.
    """
    own = description.joint_names
    namings: dict[_Naming, dict[int, int]] = {_OWN: {}}
    for place, name in enumerate(names):
        if name in own:
            namings[_OWN][place] = own.index(name)
        if description.finger_names == FINGERS and (match := split_name(name)):
            namings.setdefault(match[0], {})[place] = match[1]
    return namings


def _whole(namings: dict[_Naming, dict[int, int]], description: HandDescription) -> list[_Naming]:
    """The namings that cover a hand. The description's own names may be a dialect's too."""
    by_places: dict[tuple[int, ...], _Naming] = {}
    for naming, joints in namings.items():
        if len(set(joints.values())) == len(description.joints):
            by_places.setdefault(tuple(joints), naming)
    return list(by_places.values())


def _in_order(names: Sequence[str], joint_at: dict[int, int]) -> tuple[str, ...]:
    by_joint = {joint: names[place] for place, joint in joint_at.items()}
    return tuple(by_joint[joint] for joint in sorted(by_joint))
