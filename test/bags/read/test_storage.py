import contextlib
import shutil
import sqlite3
import struct
import zlib

import lz4.frame
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.bags import JOINT_STATE, PERIOD, START, joint_state, steady, write_bag

from allegro_safe_grasp.bags.read.bag import open_bag
from allegro_safe_grasp.bags.read.scan import Scan
from allegro_safe_grasp.errors import InputError

KINDS = [
    ("MCAP", "NONE"), ("MCAP", "STORAGE"), ("MCAP", "MESSAGE"), ("MCAP", "FILE"),
    ("SQLITE3", "NONE"), ("SQLITE3", "MESSAGE"), ("SQLITE3", "FILE"),
    ("ROS1", "NONE"), ("ROS1", "LZ4"), ("ROS1", "BZ2"),
]  # fmt: skip


def read(path):
    with open_bag(path) as bag:
        return [message[:3] for message in bag.messages(Scan(lambda *_: True))], bag.damaged


def noisy(count):
    """Messages that do not compress to nothing. Storage does not care what is in them."""
    random = np.random.default_rng(0)
    return [("/a", START + k * PERIOD, b"\0\1\0\0" + random.bytes(600)) for k in range(count)]


def data_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.suffix != ".yaml")


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_kind_reads_whole_and_when_cut_off(tmp_path, storage, compression):
    messages = noisy(600)
    bag = write_bag(tmp_path / "run.bag", messages, storage, compression)
    file = data_file(bag)
    assert read(bag) == read(file) == (messages, set())

    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * 0.8)])
    found, damaged = read(bag)
    assert damaged == {file.name}
    assert 300 < len(found) < 600
    assert found == messages[: len(found)]


@pytest.mark.parametrize("metadata", [None, "version: 99", "\0{{", "relative_file_paths: [../x]"])
def test_split_files_are_read_in_order_whatever_the_metadata(tmp_path, metadata):
    messages, folder = steady(11), tmp_path / "odd name? #1"
    folder.mkdir()
    for k, message in enumerate(messages):
        part = write_bag(tmp_path / f"part{k}", [message], "SQLITE3", version=9)
        shutil.move(data_file(part), folder / f"run_{k}.db3")
    if metadata:
        (folder / "metadata.yaml").write_text(metadata)
    before = sorted(folder.iterdir())
    assert read(folder) == (messages, set())
    assert sorted(folder.iterdir()) == before


def test_messages_still_in_a_write_ahead_log_are_found(tmp_path):
    messages = steady(3)
    file = data_file(write_bag(tmp_path / "run", messages[:2], "SQLITE3"))
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        query = "INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)"
        database.execute(query, messages[2][1:])
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert read(killed)[0] == messages
    assert {path: path.read_bytes() for path in killed.iterdir()} == before


def test_mcap_with_foreign_encodings_lz4_and_a_bad_checksum(tmp_path):
    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    def record(code, body):
        return struct.pack("<BQ", code, len(body)) + body

    def declare(key, topic, kind, encoding):
        schema = record(3, struct.pack("<H", key) + text(kind) + text(encoding) + text("?"))
        return schema + record(4, struct.pack("<HH", key, key) + text(topic) + text("x") + text(""))

    def chunk(time, spoil=0):
        records = record(5, struct.pack("<HIQQ", 2, 0, time, time) + joint_state(time))
        packed = lz4.frame.compress(records)
        head = struct.pack("<QQQI", time, time, len(records), zlib.crc32(records) ^ spoil)
        return record(6, head + text("lz4") + struct.pack("<Q", len(packed)) + packed)

    file = tmp_path / "run.mcap"
    file.write_bytes(
        b"\x89MCAP0\r\n"
        + declare(1, "/camera", "foxglove.Image", "protobuf")
        + declare(2, "/joints", JOINT_STATE, "ros2msg")
        + chunk(1) + chunk(2, spoil=1) + chunk(3) + record(2, bytes(20))
    )  # fmt: skip
    assert read(file) == ([("/joints", k, joint_state(k)) for k in (1, 3)], {"run.mcap"})


@pytest.mark.parametrize("content", [None, b"", b"hello", "folder"])
def test_what_is_no_bag_gets_one_line(tmp_path, content):
    path = tmp_path / "run.mcap"
    if content == "folder":
        path.mkdir()
    elif content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"^[^\n]*run\.mcap.*give a rosbag2 folder"):
        read(path)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_damage_anywhere_raises_nothing_else(tmp_path, storage):
    file = data_file(write_bag(tmp_path / "run.bag", noisy(5), storage))
    whole = file.read_bytes()

    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(st.integers(16, len(whole) - 1), st.binary(min_size=1, max_size=12))
    def check(place, rubbish):
        file.write_bytes(whole[:place] + rubbish + whole[place + len(rubbish) :])
        assert len(read(file)[0]) <= 5

    check()


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("allegro_joint_states.bag", 2697),
        ("mcap_services", 10),
        ("sqlite_no_metadata/multiple_files_0.db3", 1324),
        ("sqlite_split", 6074),
        ("sqlite_v1/cdr_test.db3", 7),
        ("sqlite_zstd_file", 6),
        ("sqlite_zstd_message_split", 1127),
    ],
)
def test_real_bags_give_all_their_messages(shared, name, count):
    messages, damaged = read(shared / "bags" / name)
    assert (len(messages), damaged) == (count, set())
    assert name.endswith(".bag") or all(data.startswith(b"\0\1") for *_, data in messages)
