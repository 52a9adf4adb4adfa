"""The policy of `policy.py`, through the real nodes and the emulator: `policy_nodes.py FOLDER`.

The emulator runs in lock-step, so the figures do not depend on the speed of the computer.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from policy import DROPOUT, DROPOUT_EVERY, PERIOD, WAY_ROUND, WAYS, Policy, PolicyDraw, start
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from allegro_safe_grasp import Settings
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.nodes.launch.graph import Graph
from allegro_safe_grasp.nodes.system import emulator_link, node_names
from allegro_safe_grasp.sim.emulator.bus import Emulator
from allegro_safe_grasp.sim.trials.batch import STILL
from allegro_safe_grasp.sim.trials.summary import markdown


class Outcome(NamedTuple):
    """The object's turn, rad, in the `seconds` for which the hand had it."""

    dropped: bool
    turned: float
    seconds: float
    catch_named: bool


class Client:
    """What a user's policy node sees and sends. The emulator runs while it waits."""

    def __init__(self, emulator: Emulator, graph: Graph) -> None:
        self._emulator, self._graph = emulator, graph
        self._states = graph.input(JointState, "joint_states")
        self._commands = graph.node.create_publisher(JointState, "joint_cmd", 10)
        for name in (names := node_names("joint")):
            graph.start(name, emulator_link(graph.settings, emulator.server.port))
        while not (all(map(graph.status, names)) and self._commands.get_subscription_count()):
            self._serve()

    def angles(self) -> Array:
        while (data := self._states.take()) is None:
            self._serve()
        return np.array(deserialize_message(data, JointState).position)

    def send(self, target: Array, until: float) -> None:
        """Publish a target, and return when the hand has been driven for `until` s."""
        self._commands.publish(JointState(position=target.tolist()))
        while self._emulator.hands[0].driven < until:
            self._serve()

    def _serve(self) -> None:
        self._emulator.serve()
        for process in self._graph.processes:
            if process.exit_code is not None:
                sys.exit(f"{process.name} ended:\n{process.log()}")


def run(draw: PolicyDraw, way: str) -> Outcome | None:
    """None if the object fell before the policy began."""
    changes = draw.settings | WAYS[way] | {"node.lockstep": True, "node.priority": 0}
    settings, (scene, target) = Settings().replace(changes), start(draw)
    emulator = Emulator(
        settings, lambda _: scene, port=0, lockstep=True, hand=draw.hand_name, seed=draw.seed
    )
    hand, policy = emulator.hands[0], Policy(draw.weights, scene.description, target)
    with Graph(settings) as graph:
        client = Client(emulator, graph)
        hand.judge.watch_pose(may_turn=True)
        client.send(target, began := 0.5)
        if hand.judge.dropped:
            return None
        turned, actions, named = hand.judge.turned, 0, False
        while (time := actions * PERIOD) < draw.seconds and not hand.judge.dropped:
            target, actions = policy(client.angles()), actions + 1
            lost = draw.dropouts and time % DROPOUT_EVERY >= DROPOUT_EVERY - DROPOUT
            client.send(np.zeros(16) if lost else target, began + time + PERIOD)
            status = graph.status("safety_filter")
            named |= status is not None and "`catch`" in status.values.get("held_back", "")
        outcome = Outcome(hand.judge.dropped, WAY_ROUND * (hand.judge.turned - turned), time, named)
    emulator.server.close()
    return outcome


def main() -> None:
    parser, ways = argparse.ArgumentParser(description=__doc__), [w for w in WAYS if w != STILL]
    add = parser.add_argument
    add("folder", type=Path, help="the folder that has rotation.npz")
    add("--count", type=int, default=4, help="seeds to run (default 4)")
    add("--seed", type=int, default=0, help="the first seed (default 0)")
    add("--seconds", type=float, default=5.0, help="of each run (default 5)")
    add("--ways", nargs="+", choices=ways, default=ways)
    add("--dropouts", action="store_true", help="send the all-zero pose for 0.3 s in every 2.5 s")
    args = parser.parse_args()
    if not (weights := args.folder / "rotation.npz").is_file():
        parser.error(f"there is no file {weights}")
    draws = [
        PolicyDraw(seed, weights, "measured-v4", args.seconds, args.dropouts)
        for seed in range(args.seed, args.seed + args.count)
    ]
    rows = [["Protection", "Runs", "Dropped", "Speed, rad/s", "`/diagnostics` names `catch`"]]
    for way in args.ways:
        runs = [outcome for draw in draws if (outcome := run(draw, way))]
        dropped, turned, seconds, named = np.reshape(runs, (-1, 4)).sum(axis=0)
        speed = turned / max(seconds, PERIOD)
        rows.append([way, str(len(runs)), f"{dropped:.0f}", f"{speed:.2f}", f"{named:.0f}"])
    print(markdown(rows))


if __name__ == "__main__":
    main()
