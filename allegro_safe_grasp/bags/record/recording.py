"""Writes a rosbag2 (MCAP) that survives a kill and a full disk.

rosbags' writer holds a megabyte back and cannot be flushed, so the file is written with `mcap`.
"""

import contextlib
import functools
import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import Writer

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.contact_names import contact_names
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC, Cycle, CycleEncoder
from allegro_safe_grasp.bags.format.joint_state import JointStateWriter
from allegro_safe_grasp.bags.format.setup import FORMAT, SETUP_TOPIC, Setup
from allegro_safe_grasp.bags.record.folders import cannot_write, claim_folder

_FLUSH_PERIOD = 0.5  # s; what a kill can lose.
_TICK = 2**19  # ns. Times of arrival are rounded to this, so that they compress.
# While `filter_cycles` is recorded, one message in `_THINNED_BY` of these topics is kept. They are
# the nodes' own outputs, and the cycles hold them or a replay works them out again.
_THINNED = ("safe_torque", "contacts", "contact_details", "applied_targets", "margins")
_THINNED_BY = 16
_THINNED_FOR = 10**8  # ns after a cycle.
_METADATA_VERSION = 8  # Version 9 stores QoS in a form that Humble cannot read.
_SIMULATED_START = 10**9  # ns; a stamp of zero means "no stamp" in ROS.
_FOR_EVER = "{sec: 9223372036, nsec: 854775807}"
# Keep the last one, reliable, transient local, automatic liveliness: in rmw's numbers.
_LATCHED = (
    f"- {{history: 1, depth: 1, reliability: 1, durability: 1, deadline: {_FOR_EVER}, "
    f"lifespan: {_FOR_EVER}, liveliness: 1, liveliness_lease_duration: {_FOR_EVER}, "
    "avoid_ros_namespace_conventions: false}"
)
_joint_state_writer = functools.lru_cache(maxsize=32)(JointStateWriter)


@dataclass
class _Channel:
    """A topic in the file: its id there, its entry in `metadata.yaml`, and its messages so far."""

    id: int
    metadata: dict[str, str]
    count: int = 0


class Recording:
    """A new bag in `folder`, which must be missing or empty. Use it as a context manager.

    A failed write ends the recording and raises `SetupError`; what was flushed stays readable.

    Args:
        setup: Stored first, so that the bag holds its configuration even if no filter runs.
        namespace: Of the hand's topics.
        start: The time of that first message, ns.
    """

    def __init__(
        self,
        folder: str | Path,
        setup: Setup,
        namespace: str = "/allegroHand_0",
        start: int = _SIMULATED_START,
    ) -> None:
        self.setup = setup
        self.folder = claim_folder(folder)
        self._namespace = namespace.rstrip("/")
        self._name = f"{self.folder.name}.mcap"
        self._channels: dict[str, _Channel] = {}
        self._schemas: dict[str, int] = {}
        self._first = self._last = start
        self._encoder = CycleEncoder()
        self._thinned = dict.fromkeys(() if setup.values.get("recorder.full_rate") else _THINNED, 0)
        self._last_cycle = -_THINNED_FOR
        try:
            self._file = (self.folder / self._name).open("xb")
        except OSError as error:
            raise cannot_write(self.folder, error) from error
        with self._writing():
            self._writer = Writer(self._file)
            self._writer.start(profile="ros2")
        self.write(SETUP_TOPIC, messages.STRING, start, messages.encode_string(setup.text))
        self._flush()

    def write(self, topic: str, kind: str, received: int, data: bytes) -> None:
        """Add a serialised message.

        Args:
            topic: Relative to the namespace, unless it starts with a slash.
            kind: The message type, such as "sensor_msgs/msg/JointState".
            received: ns.
        """
        if topic == CYCLE_TOPIC:
            self._last_cycle = received
        elif topic in self._thinned and received - self._last_cycle < _THINNED_FOR:
            self._thinned[topic] += 1
            if self._thinned[topic] % _THINNED_BY:
                return
        received -= received % _TICK
        with self._writing():
            channel = self._channels.get(topic) or self._add_channel(topic, kind)
            self._writer.add_message(channel.id, received, data, publish_time=received)
        channel.count += 1
        self._first, self._last = min(self._first, received), max(self._last, received)

    def add_cycle(self, cycle: Cycle) -> None:
        """Add a simulated cycle, with the messages that the nodes would have exchanged."""
        hand, sample, contacts = self.setup.description, cycle.sample, cycle.contacts
        stamp, names = _SIMULATED_START + round(sample.time * 1e9), hand.joint_names

        def add(topic: str, names: Sequence[str], **fields: Array) -> None:
            data = _joint_state_writer(tuple(names), tuple(fields)).write(stamp, *fields.values())
            self.write(topic, messages.JOINT_STATE, stamp, data)

        if cycle.gravity is not None:
            data = messages.encode_vector(stamp, cycle.gravity)
            self.write("gravity", messages.VECTOR, stamp, data)
        if contacts is not None:
            axes = contact_names(list(itertools.compress(hand.finger_names, contacts.touching)))
            add("contacts", axes, position=contacts.coordinates[contacts.touching].ravel())
        if cycle.nominal is not None:
            add("nominal_torque", names, effort=cycle.nominal)
        _, position, velocity, effort = sample
        add("joint_states", names, position=position, velocity=velocity, effort=effort)
        if cycle.torque is not None:
            add("safe_torque", names, effort=cycle.torque)
        self.write(CYCLE_TOPIC, messages.NUMBERS, stamp, self._encoder.encode(cycle))
        self.flush_if_due()

    def flush_if_due(self) -> None:
        """Call this often, whether or not anything was written."""
        if time.monotonic() - self._flushed > _FLUSH_PERIOD:
            self._flush()

    def close(self) -> None:
        """Write the index and `metadata.yaml`. Does nothing once the recording has ended."""
        if self._file.closed:
            return
        metadata = self._metadata()
        with self._writing():
            self._writer.add_metadata("rosbag2", {"serialized_metadata": yaml.safe_dump(metadata)})
            self._writer.finish()
            self._file.close()
            draft = self.folder / "metadata.yaml.tmp"  # Half of one would stop `ros2 bag`.
            draft.write_text(yaml.safe_dump({"rosbag2_bagfile_information": metadata}), "utf-8")
            draft.replace(self.folder / "metadata.yaml")

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _flush(self) -> None:
        """Hand all that was written to the operating system."""
        with self._writing():
            self._writer.flush()
        self._flushed = time.monotonic()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        """Ends the recording at the first failure of the disk."""
        try:
            yield
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.close()
            raise cannot_write(self.folder, error) from error

    def _add_channel(self, topic: str, kind: str) -> _Channel:
        types = messages.typestore()
        if kind not in self._schemas:
            definition, _ = types.generate_msgdef(kind, ros_version=2)
            self._schemas[kind] = self._writer.register_schema(kind, "ros2msg", definition.encode())
        name = topic if topic.startswith("/") else f"{self._namespace}/{topic}"
        qos = {"offered_qos_profiles": _LATCHED if topic == SETUP_TOPIC else ""}
        self._channels[topic] = _Channel(
            self._writer.register_channel(name, "cdr", self._schemas[kind], qos),
            {
                "name": name,
                "type": kind,
                "serialization_format": "cdr",
                "type_description_hash": types.hash_rihs01(kind),
                **qos,
            },
        )
        return self._channels[topic]

    def _metadata(self) -> dict[str, Any]:
        """What rosbag2 wants to know of a bag."""

        def extent() -> dict[str, Any]:  # Made twice, or YAML would write the second as an alias.
            return {
                "starting_time": {"nanoseconds_since_epoch": self._first},
                "duration": {"nanoseconds": self._last - self._first},
                "message_count": sum(channel.count for channel in self._channels.values()),
            }

        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            "relative_file_paths": [self._name],
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": channel.metadata, "message_count": channel.count}
                for channel in self._channels.values()
            ],
            "compression_format": "",  # Of whole files or messages. The chunks are compressed.
            "compression_mode": "",
            "files": [{"path": self._name, **extent()}],
            "custom_data": {"allegro_safe_grasp_format": str(FORMAT)},
            "ros_distro": "",
        }
