"""The filter's `margins` and RViz `markers`, at a reduced rate and only when someone listens."""

import math
from collections.abc import Mapping

import numpy as np
from geometry_msgs.msg import Point
from sensor_msgs.msg import JointState
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.joint_state import JointStateWriter
from allegro_safe_grasp.grasp.safety_filter import Margin, SafetyFilter
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.load import palm_link
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.nodes.runtime.node import HandNode
from allegro_safe_grasp.nodes.system import frame_prefix

_PERIOD = 0.05  # s
_ARROW = 0.01  # m for each newton.
# The margins at which a marker is wholly green.
_ROOMY_EDGE = 0.5  # rad
_ROOMY_SLIP = 1.5  # N


class Display:
    """Call `update` after each step of the filter."""

    def __init__(self, node: HandNode, safety_filter: SafetyFilter) -> None:
        self._filter = safety_filter
        self._fingers = safety_filter.description.finger_names
        self._margins = node.output(JointState, "margins")
        self._markers = node.output(MarkerArray, "markers")
        self._names: tuple[str, ...] = ()
        self._writer = JointStateWriter((), ["position", "effort"])
        self._due = -math.inf
        frame = frame_prefix(node.get_namespace()) + palm_link(node.settings)
        count = range(len(self._fingers))
        self._dots = [_marker(frame, "contacts", i, Marker.SPHERE, (0.006,) * 3) for i in count]
        self._arrows = [_marker(frame, "forces", i, Marker.ARROW, (0.002, 0.005, 0)) for i in count]
        self._array = MarkerArray(markers=self._dots + self._arrows)
        self._points, self._normals = np.zeros((2, len(count), 3))
        self._place(Contacts.none(len(count)))  # Compiles.

    def update(self, now: float, stamp: int, contacts: Contacts | None) -> None:
        if now < self._due:
            return
        self._due = now + _PERIOD
        listed, drawn = (p.get_subscription_count() for p in (self._margins, self._markers))
        margins = self._filter.margins() if listed or drawn else {}
        if listed:
            self._list(stamp, margins)
        if drawn:
            self._draw(margins, contacts or Contacts.none(len(self._fingers)))

    def _list(self, stamp: int, margins: Mapping[str, Margin]) -> None:
        if tuple(margins) != self._names:
            self._names = tuple(margins)
            self._writer = JointStateWriter(self._names, ["position", "effort"])
        distance, active = np.array(list(margins.values()), dtype=float).reshape(-1, 2).T
        self._margins.publish(self._writer.write(stamp, distance, active))

    def _place(self, contacts: Contacts) -> None:
        model = self._filter.program.model
        place_contacts(
            model.state.tip_position, model.state.tip_rotation, model.radius, contacts.coordinates,
            self._points, self._normals,
        )  # fmt: skip

    def _draw(self, margins: Mapping[str, Margin], contacts: Contacts) -> None:
        self._place(contacts)
        forces = self._filter.forces()
        for i, finger in enumerate(self._fingers):
            dot, arrow, point = self._dots[i], self._arrows[i], self._points[i]
            slip = margins.get(f"{finger}, slip")
            dot.action = Marker.ADD if contacts.touching[i] else Marker.DELETE
            arrow.action = Marker.ADD if contacts.touching[i] and slip else Marker.DELETE
            if contacts.touching[i]:
                dot.pose.position = _point(point)
                dot.color = _colour(margins.get(f"{finger}, fingertip edge"), _ROOMY_EDGE)
                arrow.points = [dot.pose.position, _point(point + _ARROW * forces[i])]
                arrow.color = _colour(slip, _ROOMY_SLIP)
        self._markers.publish(self._array)


def _marker(frame: str, group: str, number: int, kind: int, size: tuple[float, ...]) -> Marker:
    """Its stamp stays zero, which RViz reads as the latest transform, also under a bag's clock."""
    marker = Marker(ns=group, id=number, type=kind, frame_locked=True)
    marker.header.frame_id = frame
    marker.scale.x, marker.scale.y, marker.scale.z = map(float, size)
    marker.lifetime.sec = 1
    return marker


def _point(point: Array) -> Point:
    x, y, z = point.tolist()
    return Point(x=x, y=y, z=z)


def _colour(margin: Margin | None, roomy: float) -> ColorRGBA:
    """Red at the limit, through yellow to green; grey for a contact that is not protected."""
    if margin is None:
        return ColorRGBA(r=0.6, g=0.6, b=0.6, a=1.0)
    share = min(max(margin.distance / roomy, 0.0), 1.0)
    return ColorRGBA(r=min(2.0 - 2.0 * share, 1.0), g=min(2.0 * share, 1.0), b=0.0, a=1.0)
