"""For any frames and any commands: no crash, and no torque beyond its clamp."""

import struct

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.scripted_hand import TORQUE_IDS, Rig

from allegro_safe_grasp.driver.codecs.v3 import V3Codec
from allegro_safe_grasp.driver.codecs.v4 import V4Codec, V5Codec
from allegro_safe_grasp.driver.frames import Frame, Positions

CLAMPS = {
    "v4": np.array([[375, 675, 450, 285]] * 3 + [[525, 405, 270, 270]]),
    "v5": np.full((4, 4), 240),
}
KNOWN_IDS = [0x080, 0x084, 0x088, 0x08C, 0x0E0, 0x0EC, 0x140, 0x3C8, 0x200, 0x220, 0x3B8, 0x3D3]
KNOWN_IDS += [0x104, 0x180]  # A rival's.
FRAMES = st.builds(
    Frame,
    st.sampled_from(KNOWN_IDS) | st.integers(0, 0x7FF),
    st.binary(min_size=8, max_size=8) | st.binary(max_size=64),
)
TORQUES = st.lists(st.floats(), min_size=16, max_size=16) | st.lists(st.floats(), max_size=20)
EVENTS = st.one_of(
    st.tuples(st.just("frames"), st.lists(FRAMES, max_size=8)),
    st.tuples(st.just("positions"), st.binary(min_size=8, max_size=8)),
    st.tuples(st.just("command"), st.tuples(st.integers(-(10**7), 10**7), TORQUES)),
    st.tuples(st.just("answer"), st.floats(-1e308, 1e308)),
    st.tuples(st.sampled_from(["stall", "wait"]), st.floats(0, 0.06)),
    st.tuples(st.sampled_from(["stop", "reset", "cable"]), st.none()),
)
SEEDED = settings(
    derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@settings(SEEDED, max_examples=300)
@given(FRAMES)
def test_any_frame_is_read_or_skipped(frame):
    for codec in (V3Codec(3), V4Codec(3), V5Codec(3)):
        is_position = frame.id in codec.position_ids and len(frame.data) == 8
        assert isinstance(codec.decode(frame), Positions) == is_position


@settings(SEEDED, max_examples=100)
@given(st.sampled_from(["v4", "v5"]), st.lists(EVENTS, min_size=10, max_size=30))
def test_any_history_keeps_the_wire_within_its_clamps(version, events):
    rig = Rig({"hand.version": version}, connect=False)
    hand, driver = rig.hand, rig.driver
    if version == "v5":
        hand.replies, hand.position = {0x220: b"5TAR0001"}, hand.position / 17.3
    driver.connect()
    for kind, value in events:
        if kind == "frames":
            hand.queue += value
        elif kind == "positions":
            hand.queue += [Frame(0x80 + 4 * finger, value) for finger in range(4)]
        elif kind == "command":
            driver.command(driver.stamp + value[0], np.array(value[1]))
        elif kind == "stall":
            hand.now += value
        elif kind == "wait":
            rig.run(value)
        elif kind == "cable":
            hand.broken = not hand.broken
        elif kind != "answer":
            getattr(driver, kind)()
        sample = rig.cycle(value if kind == "answer" else None)
        assert sample is None or np.isfinite(sample[1:]).all()
        if driver.state in ("fault", "stopped"):
            assert not any(hand.counts)
    for wire_id, data, _ in hand.sent:
        if wire_id in TORQUE_IDS:
            clamps = CLAMPS[version][TORQUE_IDS.index(wire_id)]
            assert (np.abs(struct.unpack("<4h", data)) <= clamps).all()
