"""Writes a rosbag2 (MCAP) that survives a kill and a full disk."""

import contextlib
import itertools
import time
from pathlib import Path
from typing import Any, Final

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from allegro_safe_grasp.bags.format import messages
from allegro_safe_grasp.bags.format.contact_names import contact_names
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC, Cycle, encode_cycle
from allegro_safe_grasp.bags.format.setup import FORMAT, SETUP_TOPIC, Setup
from allegro_safe_grasp.bags.record.folders import cannot_write, claim_folder

_FLUSH_PERIOD = 0.25  # s; what a kill can lose.
_METADATA_VERSION: Final = 8  # Version 9 stores QoS in a form that Humble cannot read.
_SIMULATED_START = 10**9  # ns; a stamp of zero means "no stamp" in ROS.
_FOR_EVER = QosTime(9223372036, 854775807)
_LATCHED = Qos(
    QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL,
    _FOR_EVER, _FOR_EVER, QosLiveliness.AUTOMATIC, _FOR_EVER, False,
)  # fmt: skip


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
        self._connections: dict[str, Connection] = {}
        self._flushed = time.monotonic()
        try:
            self.folder.rmdir()  # The writer insists on making the folder itself.
            self._writer = Writer(
                self.folder, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP
            )
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer.set_custom_data("allegro_safe_grasp_format", str(FORMAT))
            self._writer.open()
        except OSError as error:
            raise cannot_write(self.folder, error) from error
        self.write(SETUP_TOPIC, messages.STRING, start, messages.encode_string(setup.text))
        self._flush()

    def write(self, topic: str, kind: str, received: int, data: bytes) -> None:
        """Add a serialised message. `topic` is relative unless it starts with a slash."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic if topic.startswith("/") else f"{self._namespace}/{topic}",
                kind,
                typestore=messages.typestore(),
                offered_qos_profiles=[_LATCHED] if topic == SETUP_TOPIC else [],
            )
        try:
            self._writer.write(self._connections[topic], received, data)
        except OSError as error:
            raise self._abandon(error) from error

    def add_cycle(self, cycle: Cycle) -> None:
        """Add a simulated cycle, with the messages that the nodes would have exchanged."""
        hand, sample, contacts = self.setup.description, cycle.sample, cycle.contacts
        stamp, names = _SIMULATED_START + round(sample.time * 1e9), hand.joint_names

        def add(topic: str, names: Any, **fields: Any) -> None:
            data = messages.encode_joint_state(stamp, names, **fields)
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
        self.write(CYCLE_TOPIC, messages.NUMBERS, stamp, encode_cycle(cycle))
        self.flush_if_due()

    def flush_if_due(self) -> None:
        """Call this often, whether or not anything was written."""
        if time.monotonic() - self._flushed > _FLUSH_PERIOD:
            self._flush()

    def _flush(self) -> None:
        """Hand all that was written to the operating system."""
        # rosbags has no public flush: left alone, it holds a megabyte back.
        storage: Any = self._writer.storage
        try:
            if storage.chunk.bio.tell():
                storage.close_chunk()
            storage.bio.flush()
        except OSError as error:
            raise self._abandon(error) from error
        self._flushed = time.monotonic()

    def close(self) -> None:
        """Write the index and `metadata.yaml`. Does nothing once the recording has ended."""
        if self._writer.storage is not None:
            try:
                self._writer.close()
            except OSError as error:
                raise self._abandon(error) from error

    def _abandon(self, error: OSError) -> Exception:
        storage: Any = self._writer.storage
        self._writer.storage = None
        if storage is not None:
            with contextlib.suppress(OSError):
                storage.bio.close()
        return cannot_write(self.folder, error)

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
