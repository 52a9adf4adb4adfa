"""The options with which `simulate`, `emulate` and `trials` take a user's own object."""

import argparse

from allegro_safe_grasp.cli.options import number
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.sim.shapes import Body

PROPERTIES = ("mass", "friction", "scale")


def add_object_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("your own object").add_argument
    add("--object", metavar="PATH", help="a mesh file, or a folder of convex pieces")
    add("--object-mass", type=number(float, 0.001, 10), metavar="KG", help="its mass (default 0.1)")
    add(
        "--object-friction", type=number(float, 0.01, 10), metavar="MU",
        help="its friction coefficient against the hand (default 1)",
    )  # fmt: skip
    add(
        "--object-scale", type=number(float, 1e-9), metavar="M",
        help="metres for one unit of the file; use 0.001 for millimetres (default 1)",
    )  # fmt: skip


def chosen_object(args: argparse.Namespace) -> Body | None:
    """The object that those options describe, if they name one."""
    given = {name: value for name in PROPERTIES if (value := getattr(args, f"object_{name}"))}
    if args.object is None:
        if given:
            raise InputError(f"--object-{next(iter(given))} needs --object")
        return None
    from allegro_safe_grasp.sim.meshes import load_object  # SciPy is slow to import.

    return load_object(args.object, **given)
