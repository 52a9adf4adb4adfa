"""How fast each guard answers, in real time, seen on the emulator's wire."""

import itertools
import os
import signal
import time
from collections.abc import Callable
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from geometry_msgs.msg import PoseStamped
from loop import running
from std_srvs.srv import Trigger

from allegro_safe_grasp import Settings
from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.nodes.system import emulator_link
from allegro_safe_grasp.nodes.twist import Twist
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess, SentFrame
from allegro_safe_grasp.sim.trials.summary import markdown

TORQUE_IDS, SERVO_OFF, REPEATS = (0x180, 0x184, 0x188, 0x18C), 0x104, 5


class Bench:
    """A driven hand, on which one fault follows another."""

    def __init__(self, hand: EmulatorProcess, graph: Graph, twist: Twist) -> None:
        self.hand, self.graph = hand, graph
        _, self.filter, _, self.driver = graph.processes
        self.clients = {name: graph.node.create_client(Trigger, name) for name in ("stop", "reset")}
        self.goals = graph.node.create_publisher(PoseStamped, "object_goal", 1)
        twist.run(0.0, 0.2)

    def call(self, service: str) -> None:
        future = self.clients[service].call_async(Trigger.Request())
        self.graph.dispatcher.executor.spin_until_future_complete(future, 1.0)

    def mend(self) -> None:
        self.hand.clear()
        self.filter.signal(signal.SIGCONT)
        self.driver.signal(signal.SIGCONT)
        if self.driver.exit_code is not None:
            self.driver = self.graph.start(
                "driver", emulator_link(self.graph.settings, self.hand.port)
            )
        while not (self.hand.wait(0.2)["servo"] and any(self.hand.status()["counts"])):
            self.goals.publish(PoseStamped())
            if self.clients["reset"].service_is_ready():
                self.call("reset")
        time.sleep(0.3)

    def time(
        self, cause: Callable[[], object], answer: Callable[[list[SentFrame]], float]
    ) -> float:
        self.mend()
        self.hand.frames()
        began = time.monotonic()
        cause()
        time.sleep(0.7)
        return 1e3 * (answer([f for f in self.hand.frames() if f.time > began]) - began)


def zero_torque(frames: list[SentFrame]) -> float:
    return next(f.time for f in frames if f.id == TORQUE_IDS[-1] and not any(f.data))


def servo_off(frames: list[SentFrame]) -> float:
    return next(frame.time for frame in frames if frame.id == SERVO_OFF)


def own_hold(frames: list[SentFrame]) -> float:
    """The driver repeats the filter's last torque until its own hold begins.

    An upper bound: now and then the hold begins with the very same counts.
    """
    torques = [frame for frame in frames if frame.id in TORQUE_IDS]
    # By order, and not by the emulator's cycle: a set sent late straddles two of those.
    sets = [torques[i : i + 4] for i, frame in enumerate(torques) if frame.id == TORQUE_IDS[0]]
    runs = itertools.groupby(sets, lambda four: [frame.data for frame in four])
    next(run for _, run in runs if len(list(run)) >= 3)
    return next(next(runs)[1])[0].time


def main() -> None:
    with running(Settings()) as system:
        bench, rows = Bench(*system), [["Fault", "Until", "Median, ms", "Worst, ms"]]

        def send(name: str, number: int) -> None:
            getattr(bench, name).signal(number)

        for fault, cause, until, answer in (
            ("Filter hangs", partial(send, "filter", signal.SIGSTOP), "driver holds", own_hold),
            ("`stop`", partial(bench.call, "stop"), "zero torque", zero_torque),
            ("No positions", partial(bench.hand.inject, "lost"), "zero torque", zero_torque),
            ("Driver, SIGTERM", partial(send, "driver", signal.SIGTERM), "servo off", servo_off),
            ("Driver, SIGKILL", partial(send, "driver", signal.SIGKILL), "servo off", servo_off),
            ("Driver, SIGSTOP", partial(send, "driver", signal.SIGSTOP), "servo off", servo_off),
        ):
            times = sorted(bench.time(cause, answer) for _ in range(REPEATS))
            rows.append([fault, until, f"{times[REPEATS // 2]:.0f}", f"{times[-1]:.0f}"])
    print(markdown(rows))


if __name__ == "__main__":
    main()
