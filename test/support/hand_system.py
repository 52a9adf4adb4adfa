"""The whole system on an emulated hand, each node in its own process."""

import contextlib

from support.ros import Ros

from allegro_safe_grasp.nodes.system import emulator_link, node_names
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess


@contextlib.contextmanager
def running_hand(settings=None, *, controller="grasp", lockstep=True, **emulator):
    """Yields (ros, hand, nodes by name) once contacts reach the filter. Nothing has moved yet.

    To grasp the twist scene's ball, publish `nodes.twist.twist_goal(0.0)` on `object_goal`.
    """
    settings = (settings or Settings()).replace({"node.lockstep": lockstep, "node.priority": 0})
    with EmulatorProcess(settings, lockstep=lockstep, **emulator) as hand, Ros(settings) as ros:
        nodes = {name: ros.start(name) for name in node_names(controller, driver=False)}
        nodes["driver"] = ros.start("driver", emulator_link(settings, hand.port))
        ros.ready(*nodes)
        ros.until(lambda: ros.status("safety_filter").values.get("contacts") == "fresh")
        ros.until(lambda: int(ros.status("driver").values["cycles"]))
        yield ros, hand, nodes
