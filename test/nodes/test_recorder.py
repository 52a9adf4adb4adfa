"""The recorder beside a real filter node on the wall clock. The test plays the hand."""

import itertools
import resource
import signal
import time

import pytest
from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from rosbags.highlevel import AnyReader
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support.bags import HAND, joint_state, table, twist
from support.ros import Ros

from allegro_safe_grasp.bags.format.joint_state import stamp_of
from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.nodes.runtime.health import ERROR, WARN
from allegro_safe_grasp.nodes.topics.contacts import ContactCoder


class Bench:
    def __init__(self, ros):
        self.ros, self.filter = ros, ros.start("safety_filter")
        self._cycles = itertools.cycle(twist()[1][150:])
        self._coder = ContactCoder(HAND.finger_names)
        self._answers = ros.listen(JointState, "safe_torque")

    def play(self, answers=30, until=lambda: True):
        """Publish samples until the filter has answered that many, and `until()` is true."""
        enough = len(self._answers) + answers
        self.ros.until(lambda: self._publish() or (len(self._answers) >= enough and until()))

    def start_recorder(self, folder):
        recorder = self.ros.start("recorder", {"recorder.folder": str(folder)})
        self.ros.says("recorder", str(folder))
        self.play_until_recorded(setups=1)
        return recorder

    def play_until_recorded(self, setups):
        def count(topic):
            return int(self.ros.status("recorder").values[topic])

        self.play(until=lambda: count("filter_setup") >= setups)
        enough = count("filter_cycles") + 50
        self.play(until=lambda: count("filter_cycles") > enough)

    def _publish(self):
        cycle, stamp = next(self._cycles), time.time_ns()
        _, position, velocity, effort = cycle.sample
        for topic, data in (
            ("contacts", self._coder.write(stamp, cycle.contacts)),
            ("nominal_torque", joint_state(stamp, (), effort=cycle.nominal)),
            ("joint_states", joint_state(stamp, position, velocity=velocity, effort=effort)),
        ):
            self.ros.publisher(JointState, topic).publish(data)
        time.sleep(0.003)


@pytest.fixture(scope="module")
def bench():
    with Ros() as ros:
        bench = Bench(ros)
        bench.play()
        yield bench


def test_a_killed_recorder_leaves_a_bag_that_replays(bench, tmp_path):
    recorder = bench.start_recorder(tmp_path / "run")
    file = tmp_path / "run" / "run.mcap"
    size = file.stat().st_size
    bench.play(until=lambda: file.stat().st_size > size)
    recorder.signal(signal.SIGKILL)
    recorder.wait()
    summary = replay_bag(tmp_path / "run")
    assert "Cut off" in summary.text
    assert summary.data["max_torque_difference"] <= 1e-9


def test_a_full_disk_stops_the_recording_and_not_the_filter(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # The limit would cut a .pyc short.
    recorder = bench.start_recorder(tmp_path / "run")
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (10_000, 10_000))
    bench.play(until=lambda: bench.ros.status("recorder").level == ERROR)
    bench.play()
    recorder.signal(signal.SIGTERM)
    assert recorder.wait(60.0) == 0
    assert recorder.log().count("the recording has stopped: cannot write") == 1


def test_a_stalled_recorder_keeps_every_command_and_counts_what_cannot_be_sent_again(
    bench, tmp_path
):
    ros, recorder = bench.ros, bench.start_recorder(tmp_path / "run")
    commands = ros.node.create_publisher(JointState, "joint_cmd", 1000)
    flood = ros.node.create_publisher(String, "lib_cmd", qos_profile_sensor_data)
    ros.until(lambda: commands.get_subscription_count() == 2 and flood.get_subscription_count())
    sent = {"joint_cmd": 0, "lib_cmd": 0}

    def send(text="home"):
        commands.publish(joint_state(sent["joint_cmd"] + 1))
        flood.publish(String(data=text))
        sent.update({topic: number + 1 for topic, number in sent.items()})

    def count(key):
        return int(ros.status("recorder").values[key])

    def all_have_come():
        """A publisher asks every 3 s what its reliable subscribers lack."""
        return commands.wait_for_all_acked(Duration(seconds=0.02))

    ros.until(lambda: send() or (count("joint_cmd") and count("lib_cmd")))
    ros.until(all_have_come)
    recorder.signal(signal.SIGSTOP)
    for _ in range(500):
        send("x" * 50_000)  # More than any socket's buffer holds.
    recorder.signal(signal.SIGCONT)
    ros.until(all_have_come)
    ros.until(lambda: send() or count("missed"))
    ros.until(all_have_come)
    assert ros.status("recorder").level == WARN
    recorder.signal(signal.SIGINT)
    assert recorder.wait(60.0) == 0

    with AnyReader([tmp_path / "run"]) as reader:
        wanted = reader.topics["/allegroHand_0/joint_cmd"].connections
        stamps = sorted(stamp_of(data) for _, _, data in reader.messages(wanted))
        flooded = reader.topics["/allegroHand_0/lib_cmd"].connections
        large = sum(len(data) > 50_000 for _, _, data in reader.messages(flooded))
    assert stamps == list(range(stamps[0], sent["joint_cmd"] + 1))
    missed = replay_bag(tmp_path / "run").data["missed_messages"]
    assert "joint_cmd" not in missed and 0 < 500 - large <= missed["lib_cmd"] < 520 - large


def test_a_late_recording_is_exact_through_a_change_a_restart_and_a_release(bench, tmp_path):
    ros, recorder = bench.ros, bench.start_recorder(tmp_path / "run")
    assert ros.set_parameter("safety_filter", "filter.friction", 0.6)[0]
    bench.play_until_recorded(setups=2)
    bench.filter.signal(signal.SIGTERM)
    bench.filter.wait(60.0)
    bench.filter = ros.start("safety_filter", {"filter.joint_margin": 0.07})
    ros.ready("safety_filter")
    bench.play_until_recorded(setups=3)
    ros.ask("release")
    bench.play(until=lambda: ros.status("safety_filter").values.get("mode") == "releasing")
    bench.play_until_recorded(setups=3)
    recorder.signal(signal.SIGINT)
    assert recorder.wait(60.0) == 0

    with AnyReader([tmp_path / "run"]) as reader:
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
    assert counts["/allegroHand_0/filter_setup"] == 4  # The recorder's, and three of the filter.
    for name in ("joint_states", "contacts", "nominal_torque", "safe_torque"):
        assert counts[f"/allegroHand_0/{name}"] > 5
    found = replay_bag(tmp_path / "run", tmp_path / "out").data
    assert found["max_torque_difference"] <= 1e-9
    assert (found["samples"], found["skipped"]) == (counts["/allegroHand_0/filter_cycles"], 0)
    assert {"holding", "releasing"} <= {row["mode"] for row in table(tmp_path / "out")}
