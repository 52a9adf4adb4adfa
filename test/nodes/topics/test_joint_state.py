"""Our JointState coding against rclpy's."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState

from allegro_safe_grasp.bags.format.joint_state import FIELDS, JointStateReader, JointStateWriter
from allegro_safe_grasp.errors import InputError

quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)
texts = st.text(st.characters(min_codepoint=1, max_codepoint=0x2FFF), max_size=9)
numbers = st.lists(st.floats(allow_nan=False), max_size=5)
stamps = st.integers(0, 2**31 * 10**9 - 1)
READER = JointStateReader()  # Shared, so that its memory of earlier names is tested too.


@quick
@given(stamps, texts, st.lists(texts, max_size=4), numbers, numbers, numbers)
def test_reads_what_rclpy_writes(stamp, frame, names, position, velocity, effort):
    message = JointState(name=names, position=position, velocity=velocity, effort=effort)
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    for _ in range(2):
        read = READER.read(serialize_message(message))
        assert (read.stamp, list(read.names)) == (stamp, names)
        assert [array.tolist() for array in read[2:]] == [position, velocity, effort]


@quick
@given(stamps, st.lists(texts, max_size=5), st.lists(st.sampled_from(FIELDS), unique=True))
def test_rclpy_reads_what_we_write(stamp, names, fields):
    values = {field: np.arange(len(names)) + i / 4 for i, field in enumerate(fields)}
    data = JointStateWriter(names, fields).write(stamp, *values.values())
    message = deserialize_message(data, JointState)
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == divmod(stamp, 10**9)
    assert message.name == names
    for field in FIELDS:
        assert list(getattr(message, field)) == list(values.get(field, ()))


def test_reads_a_big_endian_peer():
    data = bytes(4) + struct.pack(">iII4sII4sIIId", 1, 2, 1, b"", 1, 2, b"a", 0, 0, 1, 0.5)
    assert list(deserialize_message(data, JointState).effort) == [0.5]
    read = JointStateReader().read(data)
    assert (read.stamp, read.names, read.effort.tolist()) == (10**9 + 2, ("a",), [0.5])


def test_every_cut_off_message_is_refused():
    data = JointStateWriter(["a", "bc"]).write(0, *np.ones((3, 2)))
    for size in range(len(data)):
        with pytest.raises(InputError):
            JointStateReader().read(data[:size])
