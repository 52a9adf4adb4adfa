"""`emulate`: an emulated hand on a CAN bus, for the user's own nodes."""

import argparse
import contextlib
import logging
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator

from allegro_safe_grasp.cli.objects import add_object_arguments, chosen_object
from allegro_safe_grasp.cli.options import Outcome, number
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.nodes.runtime.realtime import settle, take_priority
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.bus import Emulator
from allegro_safe_grasp.sim.emulator.control import Control
from allegro_safe_grasp.sim.emulator.faults import KINDS
from allegro_safe_grasp.sim.emulator.hand import EmulatedHand
from allegro_safe_grasp.sim.emulator.quirks import QUIRKS
from allegro_safe_grasp.sim.emulator.server import HOST
from allegro_safe_grasp.sim.hands import NAMED_HANDS
from allegro_safe_grasp.sim.named_scenes import SCENES, named_scene

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--port",
        type=number(int, 0, 65535),
        help="the TCP port to listen on (default can.port); 0 takes any free port",
    )
    add(
        "--scene",
        choices=SCENES,
        help="what is in the hand (default twist, or pick-up with --object)",
    )
    add(
        "--hand",
        choices=(*NAMED_HANDS, "random"),
        help="emulate the flaws of a real hand (default: no delay and perfect encoders)",
    )
    add(
        "--seed",
        type=number(int, 0),
        default=0,
        help="the random seed of the scene and of --hand random",
    )
    add("--lockstep", action="store_true", help="wait for the driver's torques before each cycle")
    add("--seconds", type=number(float, 0), help="stop this many seconds after the first torque")
    add(
        "--quirk",
        action="append",
        default=[],
        metavar="NAME",
        help=f"imitate an oddity of some real hands; one of: {', '.join(QUIRKS)}",
    )
    add(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[,at=S][,for=S][,every=S][,joint=N]",
        help=f"cause a fault; KIND is one of: {', '.join(KINDS)}",
    )
    add(
        "--linger",
        type=number(float, 0),
        default=0.0,
        metavar="S",
        help="after Ctrl-C, wait up to S seconds for the driver to disconnect",
    )
    add("--view", action="store_true", help="open MuJoCo's viewer")
    add("--control", action="store_true", help="take requests as JSON lines on standard input")
    add_object_arguments(parser)


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    if args.control and args.json:
        raise InputError("--control and --json both write to standard output: choose one")
    body = chosen_object(args)
    lockstep = args.lockstep or settings.node.lockstep
    emulator = Emulator(
        settings,
        lambda each: named_scene(args.scene, each, args.seed, body),
        port=settings.can.port if args.port is None else args.port,
        lockstep=lockstep,
        quirks=args.quirk,
        faults=args.fault,
        hand=args.hand,
        seed=args.seed,
    )
    hand = emulator.hands[0]
    seconds = math.inf if args.seconds is None else args.seconds
    with contextlib.ExitStack() as stack:
        stack.callback(emulator.server.close)
        viewer = None
        if args.view:
            from allegro_safe_grasp.sim.viewer import Viewer

            viewer = stack.enter_context(Viewer(hand.plant))
        interrupted = stack.enter_context(_signals_noted())
        settle()
        # Above the nodes, since a real hand does not wait for them. Not with a viewer's thread.
        priority = 0 if lockstep or viewer else settings.node.priority
        if priority and not take_priority(priority + 1):
            _log.warning("Real-time priority was refused: expect late cycles on a busy machine.")
        control = Control(emulator, sys.stdin.fileno(), sys.stdout) if args.control else None
        if not control:
            _announce(settings, emulator.server.port)
        requests = [control.descriptor] if control else []
        while hand.driven < seconds and not interrupted() and (not viewer or viewer.running):
            asked = emulator.serve(requests)
            if control:
                if asked and not control.read():
                    break
                control.finish_waits()
            if viewer:
                viewer.sync()
        # The verdict comes first: the driver's stop will drop the object.
        status, summary = emulator.status(), "" if control else _summary(emulator)
        deadline = time.monotonic() + (args.linger if interrupted() else 0.0)
        while emulator.server.clients and time.monotonic() < deadline:
            emulator.serve()
    ok = status["held"] and not status["forbidden_frames"]
    return Outcome(status, summary, ok)


@contextlib.contextmanager
def _signals_noted() -> Iterator[Callable[[], bool]]:
    """Ctrl-C is the usual way to end, so it must still give the verdict."""
    caught: list[int] = []
    previous = {
        each: signal.signal(each, lambda got, _: caught.append(got))
        for each in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield lambda: bool(caught)
    finally:
        for each, handler in previous.items():
            # Launch repeats the terminal's Ctrl-C, which would kill us on the way out.
            signal.signal(each, signal.SIG_IGN if caught else handler)


def _announce(settings: Settings, port: int) -> None:
    print(
        f"A {settings.hand.side} {settings.hand.version} hand is listening on {HOST}:{port}. "
        f"Set can.interface=socketcand and can.port={port}. Ctrl-C ends it.",
        file=sys.stderr,
    )


def _summary(emulator: Emulator) -> str:
    return "\n".join(
        f"{hand.cycles} cycles, {hand.late_cycles} late.\n{_verdict(hand)}"
        for hand in emulator.hands
    )


def _verdict(hand: EmulatedHand) -> str:
    verdict = hand.judge.verdict()
    if verdict.events or (verdict.judged and hand.plant.scene.body):
        return str(verdict)
    if not hand.grasped:
        return "There was no grasp to judge."
    ending = "and had it to the end" if hand.grasping else "and let go"
    line = f"The fingertips grasped the object for {hand.grasped:.1f} s, {ending}."
    return (
        f"{line} The object stayed on its support, so it could not fall."
        if hand.plant.supported
        else line
    )
