"""What a table's headings say: which columns hold the angles, efforts, targets and time."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.names import FINGERS, side_named, split_name, words_of

_ANGLE = {"position", "positions", "pos", "q", "qpos", "angle", "angles", "theta"}
_EFFORT = {"effort", "efforts", "eff", "torque", "torques", "tau", "trq", "pwm", "u"}
_WANTED = {
    "target", "targets", "cmd", "command", "commands", "commanded", "des", "desired", "goal",
    "ref", "reference", "setpoint", "action", "actions", "qdes", "qref", "qcmd",
}  # fmt: skip
_OTHER = {
    "velocity", "velocities", "vel", "speed", "dq", "qd", "qdot", "dot", "qvel", "acceleration",
    "acc", "ddq", "qacc", "error", "err", "temperature", "temp", "name", "nominal", "safe",
    "recorded", "applied", "tactile", "pressure", "force",
}  # fmt: skip
# Words that say no quantity: a column with only these and a joint's name holds an angle.
_PLAIN = {"joint", "joints", "j", "state", "states", "measured", "actual", "hand", "allegro"}
_TIME = ("stamp", "time", "timestamp", "timestamps", "times", "stamps", "t", "ts", "elapsed")
_SECONDS, _NANOSECONDS = {"sec", "secs", "seconds"}, {"nsec", "nsecs", "nanosec", "nanoseconds"}
_INDEX = {"index", "idx", "seq", "sequence", "sample", "step", "frame", "n", "k", "i", "unnamed"}
_SPELLINGS = {
    "rad": ("radian", "radians"), "deg": ("degree", "degrees", "°"),
    "s": ("sec", "secs", "second", "seconds"), "ms": ("msec", "millis", "milliseconds"),
    "us": ("\xb5s", "\u03bcs", "usec", "micros", "microseconds"), "ns": ("nsec", "nanoseconds"),
    "counts": ("count", "pwm"),
}  # fmt: skip
# For each unit of effort in a heading: the unit in which it is read, and the factor to that.
HEADING_EFFORTS = {
    "nm": ("nm", 1.0), "mnm": ("nm", 1e-3), "nmm": ("nm", 1e-3), "ncm": ("nm", 1e-2),
    "ma": ("ma", 1.0), "a": ("ma", 1e3), "counts": ("counts", 1.0),
}  # fmt: skip
_BRACKETED = re.compile(r"\s*[\[(]\s*([^\d\s\[\]()][^\[\]()]*)[\])]\s*$")
_APPENDED = re.compile(
    r"[_ /](rad|radians|deg|degrees|nm|mnm|ma|counts|s|ms|us|ns|msec|usec|millis|micros)$", re.I
)
_NUMBER = re.compile(r"\d+")


class Group(NamedTuple):
    """One column for each joint.

    Attributes:
        quantity: "angles", "efforts" or "targets".
        columns: Their places in the table, in the description's joint order.
        label: The first one's heading.
        side: "right" or "left" if the headings say so.
        unit: As the headings give it; empty if they do not.
    """

    quantity: str
    columns: list[int]
    label: str
    side: str
    unit: str


class Clock(NamedTuple):
    """A column that gives the order of the rows.

    Attributes:
        unit: As the heading gives it; "index" for a count of samples; otherwise empty.
        nanoseconds: The place of a column to add to this one of seconds, if there is one.
    """

    column: int
    unit: str
    nanoseconds: int | None = None


def split_unit(heading: str) -> tuple[str, str]:
    """("time", "ms") for `time [ms]`, `time (ms)` or `time_ms`."""
    found = _BRACKETED.search(heading) or _APPENDED.search(heading)
    if not found or split_name(found[1]):
        return heading, ""
    unit = "".join(letter for letter in found[1].lower() if letter not in " ·⋅*.-_")
    unit = next((short for short, others in _SPELLINGS.items() if unit in others), unit)
    return heading[: found.start()], unit


def groups(headings: Sequence[str], hand: HandDescription, given: Sequence[str]) -> list[Group]:
    """Every full set of columns. `given` are the user's names for the joints, or none."""
    joints = len(hand.joints)
    found: dict[tuple[bool, str, str, str], list[tuple[int, int]]] = defaultdict(list)
    for column, heading in enumerate(headings):
        text, unit = split_unit(heading)
        for before, joint, after, named in _readings(text, hand, given):
            quantity = _quantity(f"{before} {after}", unit, named)
            found[named, quantity, before.lower(), after.lower()].append((joint, column))
    result: dict[frozenset[int], Group] = {}
    for (named, quantity, _, _), members in sorted(found.items(), key=lambda item: not item[0][0]):
        numbers, columns = (list(each) for each in zip(*sorted(members), strict=True))
        from_one, label = not named and numbers[0] == 1, headings[columns[0]]
        if not quantity or sorted(set(numbers)) != list(range(from_one, joints + from_one)):
            continue
        if len(numbers) > joints:
            twice = next(column for k, column in enumerate(columns) if numbers[k] == numbers[k + 1])
            raise InputError(f"two columns are headed {headings[twice]!r}; keep one")
        units = {split_unit(headings[column])[1] for column in columns} - {""}
        if len(units) > 1:
            raise InputError(f"its {quantity} have several units ({', '.join(sorted(units))})")
        group = Group(quantity, columns, label, side_named(label), "".join(units))
        result.setdefault(frozenset(columns), group)
    return list(result.values())


def _readings(
    text: str, hand: HandDescription, given: Sequence[str]
) -> Iterator[tuple[str, int, str, bool]]:
    """Each way in which a heading can name a joint.

    Yields the text before, the joint's number, the text after, and whether it is a joint's name.
    The alternative to a name is a bare number, which may count from 0 or from 1.
    """
    for joint, name in enumerate(given or hand.joint_names):
        if name in text:
            for match in re.finditer(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text):
                yield text[: match.start()], joint, text[match.end() :], True
                if not given:
                    return
    if given:
        return
    if hand.finger_names == FINGERS and (known := split_name(text)):
        (before, _, after), joint = known
        yield before, joint, after, True
    for match in _NUMBER.finditer(text):
        yield text[: match.start()], int(match[0][:6]), text[match.end() :], False


def _quantity(text: str, unit: str, named: bool) -> str:
    """What a column holds, from its heading without the joint; empty if it is of no use here."""
    words = set(words_of(text))
    if words & _OTHER or "/" in unit:
        return ""
    is_effort = "current" in words or (unit in HEADING_EFFORTS and unit != "counts")
    if words & _EFFORT or (is_effort and not words & _ANGLE):
        return "efforts"
    if words & _WANTED:
        return "targets"
    bare = bool(words) and words <= _PLAIN
    return "angles" if words & _ANGLE or named or bare else ""


def names_efforts(headings: Sequence[str]) -> bool:
    """Whether several headings are those of efforts, even if they are not a full set."""
    return sum(_quantity(*split_unit(heading), False) == "efforts" for heading in headings) > 4


def clocks(headings: Sequence[str]) -> list[Clock]:
    """The columns that could give the time, the best first. A count of samples comes last."""
    ranked, nanoseconds = [], {}
    for column, heading in enumerate(headings):
        text, unit = split_unit(heading)
        words = words_of(text)
        last, stem = "".join(words[-1:]), tuple(words[:-1])
        if last in _NANOSECONDS:
            nanoseconds[stem] = column
        if last in _SECONDS | _NANOSECONDS or last in _TIME:
            # A message's own stamp is better than the time at which a logger got it.
            rank = 0 if "header" in words else 1 if last in _TIME else 2
            unit = unit or ("s" if last in _SECONDS else "ns" if last in _NANOSECONDS else "")
            ranked.append((rank, stem, Clock(column, unit)))
        elif not heading or (last in _INDEX and not _NUMBER.search(text.removesuffix(": 0"))):
            ranked.append((3, stem, Clock(column, "index")))
    paired = {stem for _, stem, clock in ranked if clock.unit == "s"} & nanoseconds.keys()
    return [
        Clock(clock.column, "s", nanoseconds[stem])
        if stem in paired and clock.unit == "s"
        else clock
        for _, stem, clock in sorted(ranked, key=lambda each: each[0])
        if not (stem in paired and clock.column == nanoseconds[stem])
    ]
