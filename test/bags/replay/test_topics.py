"""Replay of other people's bags."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.bags import (
    HAND,
    MIDDLE,
    PERIOD,
    START,
    column,
    joint_state,
    record,
    steady,
    table,
    twist,
    write_bag,
)  # fmt: skip

from allegro_safe_grasp.bags.read.bag import open_bag
from allegro_safe_grasp.bags.read.scan import Scan
from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.names import JOINT_NAMES
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import empty_scene

TOPIC = "/hand/joint_states"
ARM = [f"joint_{k}" for k in range(1, 8)]


def numbered(k):
    """A pose whose first angle says which sample it is."""
    return np.array([k / 1000, *MIDDLE[1:]])


def replay(tmp_path, messages, **options):
    return replay_bag(write_bag(tmp_path / "run", messages), tmp_path / "out", **options)


def only(tmp_path, *names):
    """Some topics of a simulated twist, as `ros2 bag record` would have them."""
    setup, cycles = twist()
    setup = setup.retuned(Settings().replace({"recorder.full_rate": True}))
    with open_bag(record(tmp_path / "own", setup, cycles)) as bag:
        scan = Scan(lambda topic, _: topic.endswith(names))
        return [message[:3] for message in bag.messages(scan)]


def test_the_real_hand_replays_whole(shared, tmp_path):
    summary = replay_bag(shared / "bags/allegro_joint_states.bag", tmp_path)
    found = summary.data
    assert (found["samples"], found["skipped"], found["gaps"]) == (2697, 0, 0)
    assert (found["topic"], found["max_torque_difference"]) == ("/allegro/joint_states", None)
    assert np.median(np.diff(column(tmp_path, "time"))) == pytest.approx(0.00317, abs=1e-5)
    assert "Not judged: fingertip edges, slip" in summary.text


@pytest.mark.parametrize(
    ("name", "topic"),
    [
        ("fetch_arm_poses.bag", "calibration_joint_states"),
        ("mcap_one_joint_state", "/one_shot/imu"),
        ("mcap_services", "/test_service1/_service_event"),
        ("sqlite_no_metadata", "/chatter"),
        ("sqlite_split", "HHH"),
        ("sqlite_v1", "/array_topic"),
        ("sqlite_zstd_file", "/rosout"),
        ("sqlite_zstd_message_split", "/topic"),
    ],
)
def test_real_bags_of_other_things_list_their_topics(shared, name, topic):
    with pytest.raises(InputError, match=f"no usable joint states.*Topics found: .*{topic}"):
        replay_bag(shared / "bags" / name)


def test_joint_states_alone_give_joint_margins(tmp_path):
    beyond = MIDDLE.copy()
    beyond[9] = HAND.upper[9] + 0.02
    messages = steady(10, ros1=True) + steady(1, first=10, position=beyond, ros1=True)
    summary = replay_bag(write_bag(tmp_path / "run.bag", messages, "ROS1"), tmp_path / "out")
    assert summary.violations == ["joint_limit"]
    assert summary.data["least_margins"] == {
        "joint_limit": {
            "distance": pytest.approx(-0.02),
            "name": "ring joint 1, upper limit",
            "time": pytest.approx(0.03, abs=1e-6),
        }
    }
    assert "what the filter would have done" in summary.text
    assert {row["safe_joint_0.0"] for row in table(tmp_path / "out")} == {""}


def test_joints_are_matched_by_name_among_an_arms(tmp_path):
    names = [*ARM, *(f"right_joint_{k}_0" for k in reversed(range(16)))]
    arm = steady(300, "/joint_states", name=ARM, position=np.ones(7))
    both = steady(5, "/joint_states", 300, name=names, position=[*np.ones(7), *MIDDLE[::-1]])
    found = replay(tmp_path, arm + both + steady(5, "/arm/state", name=ARM[:2], position=[0, 0]))
    assert (found.data["samples"], found.data["skipped"]) == (5, 300)
    row = table(tmp_path / "out")[0]
    assert [float(row[f"position_{name}"]) for name in JOINT_NAMES] == pytest.approx(MIDDLE)


def test_two_unmarked_hands_need_a_topic_and_commands_are_not_states(tmp_path):
    commands = steady(9, "/a/joint_cmd")
    messages = steady(3, "/a/joint_states") + steady(4, "/b/joint_states") + commands
    bag = write_bag(tmp_path / "run", messages)
    with pytest.raises(InputError, match=r"/a/joint_states, /b/joint_states.* --topic"):
        replay_bag(bag)
    assert replay_bag(bag, topic="b/joint_states").data["samples"] == 4
    with pytest.raises(InputError, match=r"no topic /typo\. Topics found: /a/joint_cmd"):
        replay_bag(bag, topic="/typo")
    with pytest.raises(InputError, match="no usable joint states"):
        replay_bag(write_bag(tmp_path / "commands", commands))


def hand_of(side, form):
    """Topic, names and angles. Only the left hand is beyond a limit."""
    topic, name = (part.format(side=side, s=side[0]) for part in form)
    names = [name.replace("#", joint) for joint in JOINT_NAMES]
    return topic, names, HAND.upper + 0.1 if side == "left" else MIDDLE


@pytest.mark.parametrize(
    ("right", "left", "together"),
    [
        (("/{side}_hand/joint_states", "#"),) * 2 + (False,),
        (("/joint_states", "{s}_#"),) * 2 + (False,),
        (("/joint_states", "#_{side}"),) * 2 + (True,),
        (("/joint_states", "#"), ("/joint_states", "#_{side}"), True),
        (("/joint_states", "#"), ("/other/state", "{side}_#"), False),
    ],
)
def test_of_two_hands_the_one_of_hand_side_is_judged(tmp_path, right, left, together):
    hands = [hand_of("left", left), hand_of("right", right)]
    if together:
        hands = [(right[0], hands[0][1] + hands[1][1], [*hands[0][2], *hands[1][2]])]
    messages = [
        steady(1, topic, k, name=names, position=angles)[0]
        for k in range(3)
        for topic, names, angles in hands
    ]
    bag = write_bag(tmp_path / "run", messages)
    for changes, violations in (({}, []), ({"hand.side": "left"}, ["joint_limit"])):
        summary = replay_bag(bag, changes=changes)
        assert (summary.violations, summary.data["samples"]) == (violations, 3)
        assert "Not judged, unless named" in summary.text


def test_a_lone_left_hand_is_never_judged_as_a_right_one(tmp_path):
    bag = write_bag(tmp_path / "run", steady(3, name=[f"left_{name}" for name in JOINT_NAMES]))
    assert "taken as a left v4" in replay_bag(bag).text
    with pytest.raises(InputError, match=r"only a left hand.*hand\.side=left"):
        replay_bag(bag, changes={"hand.side": "right"})


def test_two_hands_that_cannot_be_told_apart_are_refused(tmp_path):
    names = [hand + name for hand in ("", "other_") for name in JOINT_NAMES]
    bag = write_bag(tmp_path / "a", steady(3, name=names, position=[*MIDDLE, *HAND.upper + 0.1]))
    with pytest.raises(InputError, match=r"\(joint_0.0\), .*\(other_joint_0.0\).*--joints"):
        replay_bag(bag)
    assert replay_bag(bag, joints=tuple(names[16:])).violations == ["joint_limit"]
    in_turn = [steady(1, first=k, position=MIDDLE + 0.4 * (k % 2))[0] for k in range(40)]
    with pytest.raises(InputError, match="two hands with the same joint names"):
        replay_bag(write_bag(tmp_path / "b", in_turn))


def test_unknown_names_are_shown_and_can_be_mapped(tmp_path):
    names = [f"motor{letter}" for letter in "ABCDEFGHIJKLMNOP"]
    bag = write_bag(tmp_path / "run", steady(3, name=names[::-1], position=MIDDLE[::-1]))
    with pytest.raises(InputError, match=r"names found are motorP, motorO.* --joints NAME"):
        replay_bag(bag)
    replay_bag(bag, tmp_path / "out", joints=tuple(names))
    assert column(tmp_path / "out", "position_joint_12.0")[0] == pytest.approx(MIDDLE[12])


@pytest.mark.parametrize("shift", [0, PERIOD // 2])
def test_a_clock_that_begins_again_begins_an_episode(tmp_path, shift):
    stamps = [10**9 + k % 50 * PERIOD + (k >= 50) * shift for k in range(100)]
    poses = [numbered(k + 400 * (k == 80)) for k in range(100)]  # One is past the limit of 0.47.
    messages = [(TOPIC, START + k * PERIOD, joint_state(stamps[k], poses[k])) for k in range(100)]
    found = replay(tmp_path, messages).data
    assert (found["episodes"], found["skipped"], found["violations"]) == (2, 0, ["joint_limit"])
    assert column(tmp_path / "out", "position_joint_0.0") == pytest.approx([p[0] for p in poses])
    assert column(tmp_path / "out", "episode").tolist() == [1] * 50 + [2] * 50


def test_a_safe_torque_that_stops_is_a_filter_that_is_not_running(tmp_path):
    effort = np.full(16, 0.01)
    messages = steady(20, "/hand/safe_torque", position=(), effort=effort)
    summary = replay(tmp_path, messages + steady(100, effort=effort))
    assert summary.violations == ["filter_not_running"]


def test_a_topic_that_was_passed_over_is_named(tmp_path):
    summary = replay(tmp_path, steady(3) + steady(5, "/other/state"))
    assert summary.data["topic"] == TOPIC
    assert "--topic: /other/state." in summary.text


def test_one_sample_is_too_few_and_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match=f"no two usable joint states.*Topics found: {TOPIC}"):
        replay(tmp_path, steady(1))
    assert not (tmp_path / "out").exists()


def test_header_stamps_give_the_order_and_the_time(tmp_path):
    order = np.random.default_rng(0).permutation(200).tolist()
    messages = [
        (TOPIC, 5000 + place, joint_state(START + k * PERIOD, numbered(k)))
        for place, k in enumerate(order)
    ]
    replay(tmp_path, messages)
    assert column(tmp_path / "out", "position_joint_0.0") == pytest.approx(np.arange(200) / 1000)
    assert column(tmp_path / "out", "time") == pytest.approx(np.arange(200) * 0.003, abs=2e-6)


@pytest.mark.parametrize("stamped", [(), (3, 4, 8)])
def test_receive_times_stand_in_for_missing_stamps_on_the_stamps_clock(tmp_path, stamped):
    messages = [
        (TOPIC, START + k * PERIOD, joint_state((k in stamped) * (10**9 + k * PERIOD), numbered(k)))
        for k in range(10)
    ]
    summary = replay(tmp_path, messages)
    assert column(tmp_path / "out", "position_joint_0.0") == pytest.approx(np.arange(10) / 1000)
    assert column(tmp_path / "out", "time") == pytest.approx(np.arange(10) * 0.003, abs=2e-6)
    assert f"{10 - len(stamped)} joint states have no stamp" in summary.text


def test_bad_samples_repeats_and_gaps_are_counted(tmp_path):
    messages = [
        *steady(10), *steady(2, first=8),
        *steady(1, first=10, position=np.full(16, np.nan)), *steady(1, first=11, position=[0.1]),
        (TOPIC, START + 12 * PERIOD, b"\0\1\0\0rubbish"), *steady(10, first=700),
        *steady(1, first=13, name=[""], position=[0.1]), ("/other", START, b"neither is this"),
    ]  # fmt: skip
    summary = replay(tmp_path, messages)
    assert [summary.data[key] for key in ("samples", "skipped", "gaps")] == [20, 6, 1]
    assert "repeated stamp (2)" in summary.text
    assert "the longest 2.07 s" in summary.text


@pytest.mark.parametrize("velocity", [(), np.full(16, 14.0), np.full(16, np.nan)])
def test_false_speeds_cause_no_intervention(tmp_path, velocity):
    messages = steady(20, velocity=velocity)
    messages += steady(20, "/hand/nominal_torque", position=(), effort=np.full(16, 1e-4))
    found = replay(tmp_path, messages).data
    assert (found["samples"], found["interventions"]) == (20, 0)
    assert column(tmp_path / "out", "safe_joint_3.0") == pytest.approx(np.full(20, 1e-4))


def test_a_slower_hand_sets_the_period(tmp_path):
    summary = replay(tmp_path, steady(100)[::6])
    assert "hand.period is 0.018 s" in summary.text
    assert summary.data["gaps"] == 0


def test_the_standard_topics_of_our_own_run_give_nearly_its_torque(tmp_path):
    messages = only(tmp_path, "joint_states", "contacts", "_torque")
    summary = replay(tmp_path, messages)
    assert summary.data["max_torque_difference"] < 1e-6
    assert summary.data["corrected_cycles"] > 100
    assert "fingertip_edge" in summary.data["least_margins"]


def test_contacts_are_estimated_from_the_effort(tmp_path):
    summary = replay(tmp_path, only(tmp_path, "joint_states"))
    recorded = twist()[1][-1].contacts.coordinates[3, 0]
    assert column(tmp_path / "out", "contact_thumb_a")[-1] == pytest.approx(recorded, abs=1e-4)
    assert table(tmp_path / "out")[-1]["mode"] == "holding"
    assert "effort is used in its place" in summary.text


def test_a_grasp_is_found_at_55_hz(tmp_path):
    summary = replay(tmp_path, only(tmp_path, "joint_states")[::6])
    assert table(tmp_path / "out")[-1]["mode"] == "holding"
    assert "estimator said" not in summary.text


@pytest.mark.parametrize("prefix", ["ah", "ahr", "both"])
def test_the_names_of_ros2_control_are_taken(tmp_path, prefix):
    def thumb_first(prefix):
        return [f"{prefix}_joint{finger}{joint}" for finger in range(4) for joint in range(4)]

    names, position = thumb_first(prefix), np.roll(MIDDLE, 4)
    if prefix == "both":
        names, position = thumb_first("ahl") + thumb_first("ahr"), [*np.zeros(16), *position]
    replay(tmp_path, steady(3, "/joint_states", name=names, position=position))
    row = table(tmp_path / "out")[0]
    assert [float(row[f"position_{name}"]) for name in JOINT_NAMES] == pytest.approx(MIDDLE)


@pytest.mark.parametrize(
    ("effort", "given", "unit", "torque"),
    [
        (0.1234, "vendor", "vendor", 0.1234 * 0.7),
        (3.71, "auto", "vendor", 675 / 1200 * 0.7),
        (200.0, "auto", "counts", 200 / 1200 * 0.7),
        (101 / 1200 * 0.7, "auto", "nm", 101 / 1200 * 0.7),
        (0.1234, "auto", "nm", 0.1234),
        (3.7, "nm", "nm", 675 / 1200 * 0.7),
    ],
)
def test_efforts_are_scaled_and_clamped_and_the_guess_is_told(
    tmp_path, effort, given, unit, torque
):
    summary = replay(tmp_path, steady(3, effort=effort * np.eye(16)[1]), effort_unit=given)
    assert column(tmp_path / "out", "nominal_joint_1.0")[-1] == pytest.approx(torque, rel=0.02)
    assert summary.data["effort_unit"] == unit and "--effort-unit" in summary.text


@pytest.mark.parametrize(("kept", "unit"), [(0.6, "vendor"), (None, "nm")])
def test_smoothed_angles_tell_of_the_vendors_driver(tmp_path, kept, unit):
    angles = np.random.default_rng(0).normal(0.0, 1e-4, (200, 16))
    if kept:
        angles = lfilter([0.198, 0.198], [1.0, -kept], angles, axis=0)
    messages = [
        steady(1, first=k, position=MIDDLE + noise, effort=np.full(16, 0.0123))[0]
        for k, noise in enumerate(angles)
    ]
    assert replay(tmp_path, messages).data["effort_unit"] == unit


def test_an_empty_hand_that_waves_under_unclamped_requests_never_holds(tmp_path):
    settings = Settings()
    loop, messages = Loop(empty_scene(settings), settings.replace({"filter.enabled": False})), []

    def servo(sample, _):
        """As the vendor's does: stiff, in its own unit, and published before the clamp."""
        goal = MIDDLE + 0.25 * np.sign(np.sin(6 * sample.time)) * np.array([0, 1, 1, 1] * 4)
        request = 3.3 * (goal - sample.position) - 0.15 * sample.velocity
        stamp = START + round(sample.time * 1e9)
        messages.append((TOPIC, stamp, joint_state(stamp, sample.position, effort=request)))
        return request * settings.hand.torque_at_full_scale

    loop.controller = servo
    loop.run(1.5)
    summary = replay(tmp_path, messages)
    assert summary.data["effort_unit"] == "vendor"
    assert {row["mode"] for row in table(tmp_path / "out")} == {"free"}


def test_real_unclamped_requests_of_an_empty_hand_never_hold(shared, tmp_path):
    replay_bag(shared / "cases/bag_unclamped_effort", tmp_path)
    assert {row["mode"] for row in table(tmp_path)} == {"free"}


def test_angles_on_joint_cmd_are_no_torque(tmp_path):
    summary = replay(tmp_path, steady(3) + steady(3, "/hand/joint_cmd", effort=np.ones(16)))
    assert "The recording has no torque" in summary.text and not summary.data["skipped"]
    assert column(tmp_path / "out", "target_joint_12.0") == pytest.approx([MIDDLE[12]] * 3)


@pytest.mark.parametrize(
    ("name", "scale"), [("nominal_torque", 1.0), ("torque_cmd", 0.7), ("joint_cmd", 0.7)]
)
def test_a_command_on_another_clock_is_used_until_it_is_stale(tmp_path, name, scale):
    command = joint_state(12345, position=(), effort=np.full(16, 0.01))
    found = replay(tmp_path, [(f"/hand/{name}", START + 3 * PERIOD, command), *steady(200)]).data
    nominal = column(tmp_path / "out", "nominal_joint_0.0")
    assert nominal[2:5] == pytest.approx([0.0, 0.01 * scale, 0.01 * scale])
    assert [event["kind"] for event in found["timeline"]].count("controller_silent") == 1
