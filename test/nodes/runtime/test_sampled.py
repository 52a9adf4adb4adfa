"""Joint states as other drivers publish them, and a node that finds none."""

import math

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from support.node_bench import NodeBench, stamped

from allegro_safe_grasp.nodes.runtime import sampled
from allegro_safe_grasp.nodes.runtime.source import Sources
from allegro_safe_grasp.nodes.tactile import TactileNode


class Watching(TactileNode):
    def answer(self, sample):
        self.seen = [*getattr(self, "seen", []), sample]
        super().answer(sample)


def test_nan_speeds_are_estimated_and_nan_efforts_are_zero():
    with NodeBench(Watching, "contacts") as bench:
        bench.velocity = np.array([0.25] + [math.nan] * 15)
        bench.effort = np.full(16, math.nan)
        for _ in range(30):
            bench.position = bench.position + 0.003
            bench.cycle()
        last = bench.subject.seen[-1]
    assert last.velocity == pytest.approx([0.25] + [1.0] * 15, abs=0.01)
    assert not last.effort.any()


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_second_publisher_is_named_and_its_samples_are_left_out(lockstep, monkeypatch):
    monkeypatch.setattr(sampled, "_SILENCE", 1e6)
    monkeypatch.setattr("allegro_safe_grasp.nodes.runtime.source._TOP_SPEED", 0.0)
    with NodeBench(Watching, "contacts", {"node.lockstep": lockstep}) as bench:
        bench.cycle()
        second = bench.node.create_publisher(JointState, "joint_states", 10)
        bench.says("tactile", "2 publishers on joint_states (watcher, watcher)")
        bench.until(second.get_subscription_count)
        for _ in range(10):
            second.publish(stamped(JointState(position=[0.0] * 16), 1))
            bench.subject.step()
            bench.cycle()
        assert [sample.position.tolist() for sample in bench.subject.seen] == (
            [bench.position.tolist()] * 11
        )


@pytest.mark.parametrize("ids", [(b"first", b"second"), (None, None)])
def test_the_second_publisher_is_followed_only_once_the_first_is_silent(ids):
    sources, poses = Sources(silence=1.0), (np.zeros(16), np.ones(16))

    def accepts(who, now):
        return sources.accepts(ids[who], poses[who], now, alone=False)

    assert [accepts(who % 2, 0.003 * who) for who in range(4)] == [True, False] * 2
    assert not accepts(1, 0.9)
    assert accepts(1, 1.1) and sources.switched


@pytest.mark.parametrize(
    ("ids", "listed", "is_a_bag"),
    [((b"a", b"b"), b"b", True), ((b"a", b"b"), b"other id", False), ((None, None), b"b", False)],
    ids=["Fast DDS", "Cyclone DDS", "before Kilted"],
)
def test_our_driver_goes_before_a_publisher_that_was_there_first(ids, listed, is_a_bag):
    sources, pose = Sources(silence=1.0), np.zeros(16)
    assert sources.accepts(ids[0], pose, 0.0, alone=True, ours=is_a_bag)
    sources.preferred = {listed}
    assert sources.accepts(ids[1], pose, 0.1, alone=False, ours=True)
    assert not sources.accepts(ids[0], pose, 0.2, alone=False, ours=is_a_bag)


def test_a_v5_senses_milliamperes_become_torque_and_are_no_contact():
    with NodeBench(Watching, "contacts", {"hand.version": "v5", "hand.type": "Sense"}) as bench:
        bench.effort = np.array([2.0, 4.0, -2.0, 0.0] * 4)  # What an idle hand's driver publishes.
        assert bench.cycle(100).name == []
        assert bench.subject.seen[-1].effort[:4] * 1430 == pytest.approx([2, 2 * 4, -2, 0])
        bench.effort = np.full(16, 0.1)
        bench.cycle()
        assert bench.subject.seen[-1].effort == pytest.approx(0.1)


@pytest.mark.parametrize(("unit", "torque"), [("auto", 0.5), ("vendor", 285 * 0.7 / 1200)])
def test_the_vendors_unclamped_effort_gets_a_warning_until_its_unit_is_set(unit, torque):
    with NodeBench(Watching, "contacts", {"node.effort_unit": unit}) as bench:
        bench.effort = np.full(16, 0.5)
        bench.cycle()
        assert bench.subject.seen[-1].effort[3] == pytest.approx(torque)
        assert ("node.effort_unit" in bench.report().message) == (unit == "auto")


def test_a_node_in_the_wrong_namespace_says_how_to_join_the_hand(monkeypatch):
    monkeypatch.setattr(sampled, "_SILENCE", 0.0)
    with NodeBench(TactileNode, "contacts") as bench:
        bench.node.destroy_publisher(bench.publisher(JointState, "joint_states"))
        for topic in ("/joint_states", "/allegroHand_1/joint_states"):
            bench.node.create_publisher(JointState, topic, 1)
        bench.subject.create_publisher(JointState, "/allegro_own/joint_states", 1)
        bench.subject.step()
        status = bench.says("tactile", "on /allegroHand_1/joint_states, /joint_states, but none")
        assert "allegro_own" not in status.message
        assert "`--ros-args -r __ns:=/allegroHand_1`" in status.message
