"""Bags for tests: our own from the simulator, and other people's through rosbags' writers."""

import csv
import functools
from types import SimpleNamespace

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.names import JOINT_NAMES
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.twist import twist_loop

HAND = load_hand(Settings())
MIDDLE = (HAND.lower + HAND.upper) / 2
START, PERIOD = 1_700_000_000 * 10**9, 3_000_000
JOINT_STATE = "sensor_msgs/msg/JointState"
store = functools.cache(get_typestore)


@functools.cache
def twist(enabled=True, seconds=0.75):
    """The setup and cycles of a simulated twist out of reach."""
    settings = Settings().replace({"filter.enabled": enabled})
    loop, cycles = twist_loop(settings), []
    setup = Setup.capture(settings, loop.plant.scene.description, loop.limits)
    loop.recording = SimpleNamespace(setup=setup, add_cycle=cycles.append)
    loop.run(seconds)
    return setup, cycles


def record(folder, setup, cycles):
    with Recording(folder, setup) as recording:
        for cycle in cycles:
            recording.add_cycle(cycle)
    return folder


def joint_state(stamp, position=MIDDLE, name=JOINT_NAMES, velocity=(), effort=(), ros1=False):
    types = store(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    time = types.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
    header = types.types["std_msgs/msg/Header"](*[0] * ros1, time, "")
    arrays = (np.array(values, dtype=float) for values in (position, velocity, effort))
    message = types.types[JOINT_STATE](header, list(name), *arrays)
    return bytes((types.serialize_ros1 if ros1 else types.serialize_cdr)(message, JOINT_STATE))


def steady(count, topic="/hand/joint_states", first=0, **fields):
    """(topic, receive time, bytes) for a hand at rest."""
    stamps = [START + k * PERIOD for k in range(first, first + count)]
    return [(topic, stamp, joint_state(stamp, **fields)) for stamp in stamps]


def write_bag(path, messages, storage="MCAP", compression="NONE", version=8):
    """A bag of JointState topics. `storage` is MCAP, SQLITE3 or ROS1."""
    if storage == "ROS1":
        writer, types = rosbag1.Writer(path), store(Stores.ROS1_NOETIC)
        writer.chunk_threshold = 20_000
        if compression != "NONE":
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        plugin, types = rosbag2.StoragePlugin[storage], store(Stores.ROS2_HUMBLE)
        writer = rosbag2.Writer(path, version=version, storage_plugin=plugin)
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, received, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, JOINT_STATE, typestore=types)
            writer.write(connections[topic], received, data)
    return path


def table(out):
    with (out / "cycles.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column(out, name):
    return np.array([float(row[name] or "nan") for row in table(out)])
