"""The flags with which `replay` and `identify` are told how to read a recording."""

import argparse

from allegro_safe_grasp.bags.read.efforts import EFFORT_UNITS
from allegro_safe_grasp.bags.read.options import ANGLE_UNITS, TIME_UNITS, Options
from allegro_safe_grasp.cli.options import number
from allegro_safe_grasp.hand.names import JOINT_NAMES
from allegro_safe_grasp.settings.load import read_changes

_FLAGS = ("topic", "joints", "effort_unit", "angle_unit", "time_unit", "rate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to read the recording").add_argument
    add("--topic", metavar="NAME", help="the topic of the hand's joint states, if several fit")
    add(
        "--joints",
        metavar="NAMES",
        type=_joint_names,
        default=(),
        help="the recording's names for the 16 joints, with commas between them: index, middle, "
        "ring and thumb, each from the palm outward; or one name with {} in place of 0 to 15",
    )
    add(
        "--effort-unit",
        choices=EFFORT_UNITS,
        default="auto",
        type=str.lower,
        help="the unit of the efforts in a table or in another driver's joint states; "
        "by default it is worked out from the recording",
    )
    for flag, units in (("angle", ANGLE_UNITS), ("time", TIME_UNITS)):
        add(
            f"--{flag}-unit",
            choices=list(units),
            type=str.lower,
            help=f"the unit of a table's {flag}s, if its heading does not give it",
        )
    add(
        "--rate",
        metavar="HZ",
        type=number(float, 50, 10_000),
        help="the number of rows in one second, for a table that has no column of times",
    )


def options(args: argparse.Namespace) -> Options:
    """What the flags say, with the settings that the user changed."""
    flags = {name: getattr(args, name) for name in _FLAGS}
    return Options(read_changes(args.config, args.set), **flags)


def first_given(args: argparse.Namespace) -> str:
    """The first of these flags that the user gave; empty if none."""
    given = (name for name in _FLAGS if getattr(args, name) != Options._field_defaults[name])
    return next((f"--{name.replace('_', '-')}" for name in given), "")


def _joint_names(text: str) -> tuple[str, ...]:
    count = len(JOINT_NAMES)
    names = [name.strip() for name in text.split(",")]
    if len(names) == 1:
        names = [text.replace("{}", str(joint)) for joint in range(count)]
    if len(set(names) - {""}) != count or len(names) != count:
        raise argparse.ArgumentTypeError(
            f"needs {count} different names with commas between them, or one name with {{}} in it"
        )
    return tuple(names)
