import resource
import signal

import pytest
from geometry_msgs.msg import PoseStamped
from rosbags.highlevel import AnyReader
from support.bags import table
from support.hand_system import running_hand

from allegro_safe_grasp.bags.report import replay_bag
from allegro_safe_grasp.nodes.health import ERROR
from allegro_safe_grasp.nodes.twist import twist_goal


@pytest.fixture(scope="module")
def system():
    with running_hand() as (ros, hand, nodes):
        goals = ros.publisher(PoseStamped, "object_goal")
        ros.until(
            lambda: (
                goals.publish(twist_goal(0.0))
                or ros.status("safety_filter").values["mode"] == "holding"
            )
        )
        yield ros, hand, nodes


def start_recorder(ros, folder):
    ros.status("recorder")  # Takes in what an earlier one last said.
    recorder = ros.start("recorder", {"recorder.folder": str(folder)})
    ros.says("recorder", str(folder))
    record_more(ros)
    return recorder


def record_more(ros, messages=1000):
    def count():
        return int(ros.status("recorder").values["messages"])

    enough = count() + messages
    ros.until(lambda: count() > enough)


def test_a_killed_recorder_leaves_a_bag_and_the_next_does_not_overwrite_it(system, tmp_path):
    ros, _, _ = system
    recorder = start_recorder(ros, tmp_path / "run")
    record_more(ros)
    recorder.signal(signal.SIGKILL)
    recorder.wait()
    second = ros.start("recorder", {"recorder.folder": str(tmp_path / "run")})
    assert ros.until(lambda: second.exit_code) == 2
    assert "name a new folder" in second.log()
    found = replay_bag(tmp_path / "run").data
    assert found["samples"] > 0
    assert found["max_torque_difference"] <= 1e-9


def test_a_full_disk_stops_the_recording_and_not_the_hand(system, tmp_path):
    ros, hand, _ = system
    recorder = start_recorder(ros, tmp_path / "run")
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
    assert ros.says("recorder", "the recording has stopped").level == ERROR
    later = hand.status()["cycles"] + 100
    ros.until(lambda: hand.status()["cycles"] > later)
    assert hand.status()["held"]
    recorder.signal(signal.SIGTERM)
    assert recorder.wait(60.0) == 0
    assert recorder.log().count("the recording has stopped") == 1


def test_a_late_recording_replays_exactly_through_a_change_a_restart_and_a_release(
    system, tmp_path
):
    ros, _, nodes = system
    recorder = start_recorder(ros, tmp_path / "run")
    assert ros.set_parameter("safety_filter", "filter.friction", 0.6)[0]
    record_more(ros)
    nodes["safety_filter"].signal(signal.SIGTERM)
    nodes["safety_filter"].wait(60.0)
    ros.start("safety_filter", {"filter.joint_margin": 0.07})
    ros.until(lambda: (s := ros.status("safety_filter")) and s.values.get("contacts") == "fresh")
    record_more(ros)
    ros.call("release")
    recorder.signal(signal.SIGINT)
    assert recorder.wait(60.0) == 0

    with AnyReader([tmp_path / "run"]) as reader:
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
    assert counts["/allegroHand_0/filter_setup"] == 4  # The recorder's, and three of the filter.
    for name in ("joint_states", "contacts", "nominal_torque", "safe_torque", "filter_cycles"):
        assert counts[f"/allegroHand_0/{name}"] > 100
    found = replay_bag(tmp_path / "run", tmp_path / "out").data
    assert found["max_torque_difference"] <= 1e-9
    assert (found["samples"], found["skipped"]) == (counts["/allegroHand_0/filter_cycles"], 0)
    assert table(tmp_path / "out")[0]["mode"] == "holding"
