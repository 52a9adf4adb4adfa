import json
import resource
import shutil

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from support.bags import record, twist

from allegro_safe_grasp.bags.format.cycle import FilterStatus, decode_cycle
from allegro_safe_grasp.bags.record import recording as module
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.grasp.safety_filter import REQUESTS
from allegro_safe_grasp.settings import Settings


def test_rosbags_reads_the_standard_topics_the_setup_and_the_cycles(tmp_path):
    setup, cycles = twist()
    details = {
        "probability": np.full(4, 0.9), "on_link": np.arange(4) == 1,
        "force": np.arange(12.0).reshape(4, 3), "doubt": np.full(4, 0.2),
    }  # fmt: skip
    cycle = cycles[-1]._replace(
        gravity=np.array([0.0, 1.0, 2.0]), request="release", latency=0.5, step_time=0.25,
        contacts=cycles[-1].contacts._replace(**details), deliberate=True, targets=np.ones(16),
        status=FilterStatus("holding", "", "why: it died", "", ("first", "2 N·m"), 0.75),
    )  # fmt: skip
    with AnyReader([record(tmp_path / "run", setup, [cycle])]) as reader:
        found = {
            connection.topic.removeprefix("/allegroHand_0/"): reader.deserialize(
                data, connection.msgtype
            )
            for connection, _, data in reader.messages()
        }
    assert found["joint_states"].name == list(setup.description.joint_names)
    assert np.array_equal(found["joint_states"].position, cycle.sample.position)
    assert np.array_equal(found["nominal_torque"].effort, cycle.nominal)
    assert np.array_equal(found["safe_torque"].effort, cycle.torque)
    assert found["safe_torque"].header.stamp == found["joint_states"].header.stamp
    assert found["contacts"].name[-2:] == ["thumb_a", "thumb_b"]
    assert np.array_equal(found["contacts"].position[-2:], cycle.contacts.coordinates[-1])
    assert found["gravity"].vector.z == 2.0
    stored = json.loads(found["filter_setup"].data)
    assert (stored["format"], stored["settings"]["hand.side"]) == (2, "right")
    numbers = found["filter_cycles"]
    layout = [(field.label, field.size) for field in numbers.layout.dim]
    read = decode_cycle(layout, numbers.data)
    np.testing.assert_equal(read._replace(torque=cycle.torque, torque_sum=None), cycle)
    np.testing.assert_equal(read.contacts.details(), details)
    assert read.torque == pytest.approx(cycle.torque, abs=1.3e-4)
    assert read.torque_difference(cycle.torque) == 0.0


@pytest.mark.parametrize(("full_rate", "kept"), [(False, 7), (True, 101)])
def test_only_copies_of_the_cycles_are_thinned(tmp_path, full_rate, kept):
    setup, cycles = twist()
    setup = setup.retuned(Settings().replace({"recorder.full_rate": full_rate}))
    with AnyReader([record(tmp_path / "run", setup, cycles[10:111])]) as reader:
        counts = {name.split("/")[-1]: topic.msgcount for name, topic in reader.topics.items()}
    assert counts["safe_torque"] == counts["contacts"] == kept
    assert counts["joint_states"] == counts["nominal_torque"] == counts["filter_cycles"] == 101


def test_requests_keep_the_codes_of_format_1():
    assert REQUESTS[:3] == (None, "grasp", "release")


def test_the_setup_is_latched_and_the_metadata_counts_what_the_index_does(tmp_path):
    setup, cycles = twist()
    bag = record(tmp_path / "run", setup, cycles[:5])
    told = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    with (bag / told["relative_file_paths"][0]).open("rb") as file:
        statistics = make_reader(file, validate_crcs=True).get_summary().statistics
    assert told["message_count"] == statistics.message_count > 15
    span = statistics.message_end_time - statistics.message_start_time
    assert told["duration"]["nanoseconds"] == span
    first = told["topics_with_message_count"][0]["topic_metadata"]
    (profile,) = yaml.safe_load(first["offered_qos_profiles"])
    assert (first["name"], profile["durability"]) == ("/allegroHand_0/filter_setup", 1)


def test_nothing_is_overwritten(tmp_path):
    setup, cycles = twist()
    bag = record(tmp_path, setup, cycles[:3])  # An empty folder will do.
    before = {path: path.read_bytes() for path in bag.iterdir()}
    for taken in (bag, bag / "metadata.yaml"):
        with pytest.raises(SetupError, match="name a new folder"):
            Recording(taken, setup)
    with pytest.raises(SetupError, match="name a writable folder"):
        Recording(bag / "metadata.yaml" / "below", setup)
    assert {path: path.read_bytes() for path in bag.iterdir()} == before


def test_a_bag_that_is_never_closed_lacks_less_than_a_second(tmp_path, monkeypatch):
    setup, cycles = twist()
    now = [0.0]
    monkeypatch.setattr(module, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    with Recording(tmp_path / "run", setup) as recording:
        for cycle in cycles[:100]:
            now[0] += 0.05
            recording.add_cycle(cycle)
        killed = shutil.copytree(tmp_path / "run", tmp_path / "killed")
    summary = replay_bag(killed)
    assert 90 <= summary.data["samples"] <= 100
    assert summary.data["max_torque_difference"] <= 1e-9
    assert "Cut off" in summary.text


def test_a_full_disk_ends_the_recording_with_one_line_and_keeps_its_start(tmp_path, monkeypatch):
    setup, cycles = twist()
    monkeypatch.setattr(module, "_FLUSH_PERIOD", -1.0)
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # The limit would cut a .pyc short.
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, limits[1]))
        with pytest.raises(SetupError, match=r"cannot write to .*free space"):
            record(tmp_path / "run", setup, cycles)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 10 < replay_bag(tmp_path / "run").data["samples"] < len(cycles)
