"""`simulate`: one deterministic run in one process, with no ROS."""

import argparse
import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from allegro_safe_grasp.bags.record.folders import BAG_FOLDER, claim_folder
from allegro_safe_grasp.cli.objects import chosen_object
from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.cli.trials import add_draw_arguments, read_choices
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.load import read_changes
from allegro_safe_grasp.sim import nine_joints, spin, twist
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.pick_up import pick_up_scene, run_pick_up
from allegro_safe_grasp.sim.trials.suites import SUITES
from allegro_safe_grasp.sim.trials.trial import Run
from allegro_safe_grasp.sim.viewer import Viewer

_HALF_TURN = 3.14  # rad. A goal further round is nearer the other way.
# A loop, and what plays the scenario on it. That answers with anything the verdict leaves out.
_Prepared = tuple[Loop, Callable[[], dict[str, Any] | None]]


def _twist(args: argparse.Namespace, settings: Settings) -> _Prepared:
    loop = twist.twist_loop(
        settings, twist.OUT_OF_REACH if args.twist is None else args.twist, args.seed
    )
    return loop, lambda: loop.run(twist.DURATION)


def _pick_up(args: argparse.Namespace, settings: Settings) -> _Prepared:
    loop = Loop(pick_up_scene(settings, args.seed, chosen_object(args)), settings, seed=args.seed)
    return loop, lambda: {"released": run_pick_up(loop, args.twist)}


def _paper_sim(args: argparse.Namespace, settings: Settings) -> _Prepared:
    """The defaults suit an Allegro, so the user's changes are laid over the paper's parameters."""
    changes = read_changes(args.config, args.set) | {"filter.enabled": settings.filter.enabled}
    settings = Settings().replace(nine_joints.PRINTED | changes)
    turn = nine_joints.QUARTER_TURN if args.twist is None else args.twist
    loop = nine_joints.nine_joint_loop(settings, turn)
    return loop, lambda: loop.run(nine_joints.DURATION, stop_at_drop=True)


def _trial(args: argparse.Namespace, settings: Settings) -> _Prepared:
    if args.twist is not None:
        raise InputError("a trial takes no --twist: its seed decides what is asked of the hand")
    suite = SUITES[args.suite]
    draw = suite.draw(args.seed, settings, read_choices(args))
    print(f"Seed {draw.seed}: {draw}")
    loop = suite.scenario.build(draw, settings)
    return loop, lambda: suite.scenario.play(Run(loop), draw)


def _spin(args: argparse.Namespace, settings: Settings) -> _Prepared:
    loop = spin.spin_loop(settings, args.seed)
    return loop, lambda: spin.run_spin(loop, spin.FULL_TURN if args.twist is None else args.twist)


_SCENARIOS = {
    "twist": _twist, "pick-up": _pick_up, "spin": _spin, "paper-sim": _paper_sim, "trial": _trial
}  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", choices=list(_SCENARIOS), metavar="SCENARIO", help=", ".join(_SCENARIOS))
    add(
        "--twist", type=number(float, -1000, 1000), metavar="RAD",
        help="the turn to ask for, about the palm's normal; more than half a turn is only for "
        "`spin`",
    )  # fmt: skip
    add("--no-filter", action="store_true", help="send the controller's torque with no protection")
    add(
        "--seed", type=number(int, 0), default=0, metavar="N",
        help="chooses the scene and the sensor noise (default 0)",
    )  # fmt: skip
    add("--out", metavar="DIR", help="write a rosbag and a report into this new folder")
    add("--view", action="store_true", help="watch it in MuJoCo's viewer, in real time")
    add_draw_arguments(parser)


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    if args.scenario != "spin" and abs(args.twist or 0.0) > _HALF_TURN:
        raise InputError(f"--twist must be from -{_HALF_TURN} to {_HALF_TURN}, except for `spin`")
    if args.scenario not in ("pick-up", "trial") and (args.object or chosen_object(args)):
        raise InputError("--object is for the scenarios pick-up and trial")
    if args.scenario != "trial" and (args.case or args.grasps):
        raise InputError("--case and --grasps are for the scenario trial")
    if args.no_filter:
        settings = settings.replace({"filter.enabled": False})
    out = None if args.out is None else claim_folder(args.out)
    loop, play = _SCENARIOS[args.scenario](args, settings)
    with contextlib.ExitStack() as stack:
        if args.view:
            viewer = stack.enter_context(Viewer(loop.plant))
            loop.observers.append(lambda _: viewer.keep_pace())
        if out:
            _record(loop, out, stack)
        extra = play() or {}
    verdict = loop.judge.verdict()
    data = {
        **verdict.as_dict(), **extra, "cycles": loop.cycles, "relaxed_cycles": loop.relaxed_cycles
    }  # fmt: skip
    lines = [str(verdict)]
    if loop.filter.outcome and not loop.filter.outcome[0]:
        lines.append(f"The filter's last request failed: {loop.filter.outcome[1]}.")
    if "released" in extra:
        lines.append("Released." if extra["released"] else "NOT released.")
    if "worked" in extra:
        lines.append("The task worked." if extra["worked"] else "The task did NOT work.")
    if "moved" in extra:
        lines.append(f"The object moved {1000 * extra['moved']:.1f} mm in the hand.")
    if "turned_rad" in extra:
        lines.append(
            "Turned {turned_rad:+.2f} rad in {seconds:.1f} s. {note}".format(**extra).strip()
        )
    lines.append(
        f"{loop.cycles} cycles, {loop.relaxed_cycles} relaxed; grip {verdict.grip_force:.1f} N a "
        f"finger; longest slide {verdict.slide * 1000:.2f} mm."
    )
    if out:
        _report(loop, out, verdict.held, "\n".join(lines))
        lines.append(f"Report: {out / 'report.html'}")
    safe = extra.get("worked", verdict.held and extra.get("released", True))
    return Outcome(data, "\n".join(lines), bool(safe))


def _record(loop: Loop, out: Path, stack: contextlib.ExitStack) -> None:
    from allegro_safe_grasp.bags.format.setup import Setup
    from allegro_safe_grasp.bags.record.recording import Recording

    setup = Setup.capture(loop.settings, loop.plant.scene.description, loop.limits)
    loop.recording = stack.enter_context(Recording(out / BAG_FOLDER, setup))


def _report(loop: Loop, out: Path, held: bool, text: str) -> None:
    from allegro_safe_grasp.bags.report.write import Truth, write_report

    constraints = loop.settings.filter.constraints
    write_report(out / BAG_FOLDER, out, truth=Truth(held, text), constraints=constraints)
