"""`identify [BAG]`: measure each joint, by moving the empty hand or from a recording."""

import argparse
import select
import sys
from collections.abc import Callable

from allegro_safe_grasp.cli import reading
from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.driver.link import link_name
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.exercise import APPROACH_TIME, SWING_TIME, exercise
from allegro_safe_grasp.identify.fit import fit
from allegro_safe_grasp.identify.live import driven_hand
from allegro_safe_grasp.identify.logs import read_log
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.identify.report import Report, claim_files
from allegro_safe_grasp.identify.steering import Steering
from allegro_safe_grasp.identify.weight import check_weighing, weigh
from allegro_safe_grasp.nodes.runtime.realtime import settle, take_priority
from allegro_safe_grasp.settings import Settings

_FULL_SCALE = "hand.torque_at_full_scale"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "bag",
        metavar="RECORDING",
        nargs="?",
        help="a bag, or a .csv, .npz or .mat table, of the empty hand in motion; "
        "without one, the command moves the hand",
    )
    add("--out", metavar="FILE", help="write a new configuration file, and a .png plot beside it")
    add("--yes", "-y", action="store_true", help="move the hand without asking first")
    add(
        "--weight",
        metavar="GRAMS",
        type=number(float, 30, 200),
        help="also measure the torque constant, with a weight of this mass; 100 g works well",
    )
    reading.add_arguments(parser)


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    if args.bag is not None and args.weight:
        raise InputError("--weight needs the hand itself; leave out the recording")
    if args.bag is None and (flag := reading.first_given(args)):
        raise InputError(f"{flag} is for a recording; name one, or leave the flag out")
    files = None if args.out is None else claim_files(args.out)
    report = _from_hand(args, settings) if args.bag is None else _from_recording(args)
    if files is None:
        last = "For a configuration file and a plot, add --out FILE."
    else:
        report.write(*files)
        last = f"Plot: {files[1]}\nTo use it, add `--config {files[0]}` after your own."
    data = report.data() | dict(zip(("config", "plot"), files or (None, None), strict=True))
    return Outcome(data, f"{report.text()}\n{last}", report.sound)


def _from_recording(args: argparse.Namespace) -> Report:
    options = reading.options(args)
    motion, settings, description, notes = read_log(args.bag, options)
    hand = HandModel(description)
    try:
        found = fit(motion, hand, settings)
    except InputError as error:
        raise InputError(f"{args.bag}: {error}") from error
    return Report(found, motion, hand, settings, notes)


def _from_hand(args: argparse.Namespace, settings: Settings) -> Report:
    hand = HandModel(load_hand(settings))
    if args.weight:
        check_weighing(hand, settings)
    _announce(settings, ask=not args.yes)
    ratio, notes, progress = None, [], _Progress()
    settle()
    with driven_hand(settings, hand.description) as step:
        if settings.node.priority and not settings.node.lockstep:
            take_priority(settings.node.priority)
        steering = Steering(step, hand, settings)
        try:
            samples = exercise(steering, progress.show)
        finally:
            progress.finish()
        if args.weight:
            _say("Now the middle finger is weighed, first with nothing on it.")
            try:
                ratio = weigh(steering, args.weight / 1000, settings, _ask)
            except InputError as error:  # The exercise is still good.
                notes.append(f"The torque constant was not measured: {error}.")
    _say("The motion is over. Fitting...")
    motion = Motion.from_samples(samples, settings.hand.period)
    if ratio:
        assumed = settings.hand.torque_at_full_scale
        settings = settings.replace({_FULL_SCALE: round(ratio * assumed, 3)})
        motion = motion._replace(torque=ratio * motion.torque)
        notes.append(f"Full scale is {ratio * assumed:.3f} N·m; {assumed:g} was assumed.")
    report = Report(fit(motion, hand, settings, steering.broken), motion, hand, settings, notes)
    if ratio:
        report.changes[_FULL_SCALE] = settings.hand.torque_at_full_scale
    return report


def _announce(settings: Settings, *, ask: bool) -> None:
    _say(
        f"The hand on {link_name(settings.can)} WILL MOVE: every finger swings for "
        f"{APPROACH_TIME + SWING_TIME:.0f} s. It must be empty, with room all round. "
        "Ctrl-C stops it."
    )
    if ask:
        print("Start? [y/N] ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline() if sys.stdin else ""
        if not (answer.endswith("\n") and sys.stdin.isatty()):
            _say("")
        if answer.strip().lower() not in ("y", "yes"):
            raise InputError("not confirmed, so nothing moved; answer y, or give --yes")


def _ask(instruction: str) -> Callable[[], bool]:
    """The hand must be served while the user is busy, so the answer is polled."""
    _say(f"{instruction}, then press Enter.")

    def done() -> bool:
        if not select.select([sys.stdin], [], [], 0)[0]:
            return False
        if not sys.stdin.readline():
            raise InputError("nobody is there to press Enter")
        return True

    return done


class _Progress:
    """One line that is rewritten on a terminal, and a line for each tenth elsewhere.

    A drawing thread, as libraries use, would hold up the hand's cycle.
    """

    def __init__(self) -> None:
        self._terminal, self._shown = sys.stderr.isatty(), -1

    def show(self, share: float) -> None:
        percent = round(100 * share) if self._terminal else 10 * int(10 * share + 0.1)
        if percent != self._shown:
            self._shown = percent
            bar = f"Moving [{'#' * (percent // 4):25}] {percent:3d} %"
            print(bar, end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def finish(self) -> None:
        if self._terminal:
            _say("")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
