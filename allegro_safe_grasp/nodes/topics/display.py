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
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.hand.touch import place_contacts
from allegro_safe_grasp.nodes.runtime.node import HandNode
from allegro_safe_grasp.nodes.system import frame_prefix

_PERIOD = 0.05  # s
_ARROW = 0.01  # m for each newton.
# The margins at which a marker is wholly green.
_ROOMY_EDGE = 0.5  # rad
_ROOMY_SLIP = 1.5  # N
# Each finger's markers, by namespace: the shape, and its size in m.
_SHAPES = {
    "contacts": (Marker.SPHERE, (0.006,) * 3),
    "forces": (Marker.ARROW, (0.002, 0.005, 0.0)),
    "links": (Marker.CUBE, (0.032,) * 3),
    "measured_forces": (Marker.ARROW, (0.001, 0.003, 0.0)),
    "doubt": (Marker.SPHERE, (0.006,) * 3),
}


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
        self._model = HandModel(safety_filter.description)
        count = len(self._fingers)
        self._shown = [
            {name: _marker(frame, name, i, *shape) for name, shape in _SHAPES.items()}
            for i in range(count)
        ]
        self._array = MarkerArray(markers=[m for group in self._shown for m in group.values()])
        self._points, self._normals = np.zeros((2, count, 3))
        self._place(
            np.zeros(len(safety_filter.description.joints)), Contacts.none(count)
        )  # Compiles.

    def update(
        self, now: float, stamp: int, sample: JointSample, contacts: Contacts | None
    ) -> None:
        """`now` is the node's clock, s, and `stamp` the sample's, ns."""
        if now < self._due:
            return
        self._due = now + _PERIOD
        listed, drawn = (p.get_subscription_count() for p in (self._margins, self._markers))
        margins = self._filter.margins() if listed or drawn else {}
        if listed:
            self._list(stamp, margins)
        if drawn:
            contacts = contacts or Contacts.none(len(self._fingers))
            self._place(sample.position, contacts)
            self._draw(margins, contacts)

    def _list(self, stamp: int, margins: Mapping[str, Margin]) -> None:
        if tuple(margins) != self._names:
            self._names = tuple(margins)
            self._writer = JointStateWriter(self._names, ["position", "effort"])
        distance, active = np.array(list(margins.values()), dtype=float).reshape(-1, 2).T
        self._margins.publish(self._writer.write(stamp, distance, active))

    def _place(self, position: Array, contacts: Contacts) -> None:
        state = self._model.update(position, np.zeros_like(position), np.zeros(3))
        place_contacts(
            state.tip_position, state.tip_rotation, self._model.radius, contacts.coordinates,
            self._points, self._normals,
        )  # fmt: skip

    def _draw(self, margins: Mapping[str, Margin], contacts: Contacts) -> None:
        forces = self._filter.forces()
        for i, finger in enumerate(self._fingers):
            markers, point = self._shown[i], self._points[i]
            for marker in markers.values():
                marker.action = Marker.DELETE
            if contacts.touching[i]:
                edge, slip = (
                    margins.get(f"{finger}, {name}") for name in ("fingertip edge", "slip")
                )
                _show(markers["contacts"], point, _colour(edge, _ROOMY_EDGE))
                if slip:
                    _show(markers["forces"], point, _colour(slip, _ROOMY_SLIP), forces[i])
            self._draw_details(i, contacts)
        self._markers.publish(self._array)

    def _draw_details(self, i: int, contacts: Contacts) -> None:
        """Add what the contacts' source says about finger `i`, beyond where its tip touches."""
        markers, on_tip = self._shown[i], contacts.touching[i]
        on_link = contacts.on_link is not None and contacts.on_link[i]
        last_joint = self._model.state.link_position[self._model.first_joint[i + 1] - 1]
        opacity = 1.0 if contacts.probability is None else float(contacts.probability[i])
        markers["contacts"].color.a = opacity
        if on_link:  # Nobody knows where on the finger, so it is drawn at the last joint.
            _show(markers["links"], last_joint, _blue(0.6 * opacity))
        if contacts.force is not None and (on_tip or on_link):
            point = self._points[i] if on_tip else last_joint
            _show(markers["measured_forces"], point, _blue(opacity), contacts.force[i])
        if contacts.doubt is not None and on_tip:
            scale, across = markers["doubt"].scale, 2 * self._model.radius[i] * contacts.doubt[i]
            scale.x = scale.y = scale.z = max(float(across), 1e-4)  # RViz refuses a size of zero.
            _show(markers["doubt"], self._points[i], _blue(0.25))


def _show(marker: Marker, point: Array, colour: ColorRGBA, force: Array | None = None) -> None:
    """Put a shape at `point`, or an arrow for `force` (N) that starts there."""
    marker.action, marker.color = Marker.ADD, colour
    if force is None:
        marker.pose.position = _point(point)
    else:
        marker.points = [_point(point), _point(point + _ARROW * force)]


def _blue(opacity: float) -> ColorRGBA:
    return ColorRGBA(r=0.2, g=0.5, b=1.0, a=opacity)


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
