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


def test_our_driver_goes_before_a_publisher_that_was_there_first():
    sources, pose = Sources(silence=1.0), np.zeros(16)
    assert sources.accepts(b"slider", pose, 0.0, alone=True)
    sources.preferred = {b"driver"}
    assert sources.accepts(b"driver", pose, 0.1, alone=False)
    assert not sources.accepts(b"slider", pose, 0.2, alone=False)


def test_a_node_in_the_wrong_namespace_says_how_to_join_the_hand(monkeypatch):
    monkeypatch.setattr(sampled, "_SILENCE", 0.0)
    with NodeBench(TactileNode, "contacts") as bench:
        bench.node.destroy_publisher(bench.publisher(JointState, "joint_states"))
        for topic in ("/joint_states", "/allegroHand_1/joint_states"):
            bench.node.create_publisher(JointState, topic, 1)
        bench.subject.step()
        status = bench.says("tactile", "on /allegroHand_1/joint_states, /joint_states, but none")
        assert "`--ros-args -r __ns:=/allegroHand_1`" in status.message
