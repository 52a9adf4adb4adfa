"""URDF text to a tree of rigid bodies, and back. Knows no hand, and opens no mesh."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, SubElement

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.description import Box

URDF_LIMIT = 2 * 1024 * 1024  # Bytes.
LINK_LIMIT = 400
_DEPTH_LIMIT = 64  # Elements inside each other. A URDF needs 5, and a simulator's tags a few more.
_UNEXPANDED = re.compile(r"\$[{(]")
EXPAND_XACRO = "this is a xacro file; expand it first: xacro FILE > hand.urdf"


class Mass(NamedTuple):
    """A mass, its centre, and its 3x3 inertia about that centre."""

    mass: float
    centre: Array
    inertia: Array


class Sphere(NamedTuple):
    pose: Array
    radius: float


@dataclass(eq=False)
class Body:
    """Links joined by fixed joints. All is given in the frame of the first."""

    links: dict[str, Array] = field(default_factory=dict)
    masses: list[Mass] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)
    spheres: list[Sphere] = field(default_factory=list)
    hinges: list["Hinge"] = field(default_factory=list)

    def total(self) -> Mass:
        """All its masses as one."""
        mass = sum(part.mass for part in self.masses)
        centre, inertia = np.zeros(3), np.zeros((3, 3))
        if mass > 0:
            centre += sum(part.mass * part.centre for part in self.masses) / mass
        for part in self.masses:
            arm = part.centre - centre
            inertia += part.inertia + part.mass * (arm @ arm * np.eye(3) - np.outer(arm, arm))
        return Mass(mass, centre, inertia)


@dataclass(eq=False)
class Hinge:
    """A moving joint and the body that it carries.

    Attributes:
        origin: In the parent body's frame.
        carriers: The parent body's links, from its first to the one that this joint is on.
    """

    name: str
    kind: str
    origin: Array
    axis: Array
    lower: float
    upper: float
    effort: float
    damping: float
    body: Body
    carriers: tuple[str, ...] = ()


def parse_xml(text: str) -> Element:
    """The `robot` element. What ROS's own lenient parser takes is taken here too."""
    try:
        robot: Element = ElementTree.fromstring(_well_formed(text))
    except DefusedXmlException as error:
        raise ConfigError("XML entities are not supported; write the values out") from error
    except ParseError as error:
        raise ConfigError(f"not a URDF, because its XML is broken: {error}") from error
    if robot.tag != "robot":
        raise ConfigError(f"not a URDF: the top element is <{robot.tag}>, not <robot>")
    level = [robot]
    for _ in range(_DEPTH_LIMIT):
        level = [child for element in level for child in element]
    if level:
        raise ConfigError(f"not a URDF: its XML is nested more than {_DEPTH_LIMIT} elements deep")
    return robot


def _well_formed(text: str) -> str:
    """Without comments, which may hold `--`, or a default namespace; with all prefixes declared."""
    text = re.sub(r"(?s)<!--.*?(?:-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), text)
    text = re.sub(r"""\sxmlns\s*=\s*(["'])[^"'<]*\1""", "", text)
    start = re.search(r"<robot\b([^<>]*)", text)
    used = {*re.findall(r"<(\w+):", text), *re.findall(r"\s(\w+):\w+=", text)}
    missing = used - {"xml", "xmlns", *re.findall(r"xmlns:(\w+)", start[1] if start else "")}
    declared = "".join(f' xmlns:{prefix}="{prefix}"' for prefix in sorted(missing))
    return text.replace("<robot", f"<robot{declared}", 1).lstrip()


def remove_xacro(robot: Element) -> list[str]:
    """Take xacro's tags out. Returns those that could have added something, such as calls."""
    acting = []
    for parent in robot.iter():
        tags = [child for child in parent if "xacro" in child.tag]
        parent[:] = [child for child in parent if "xacro" not in child.tag]
        for element in tags:
            name = element.tag.rpartition("}")[2]
            if name not in ("property", "macro", "arg"):
                acting.append(f"xacro:{name}")
    if any(_UNEXPANDED.search(each.get("name", "")) for each in robot.findall("joint")):
        raise ConfigError(EXPAND_XACRO)
    return acting


def read_bodies(robot: Element) -> Body:
    """The root body, from which all others hang."""
    links = {link.get("name", ""): link for link in robot.findall("link")}
    if len(links) > LINK_LIMIT:
        raise ConfigError(f"more than the limit of {LINK_LIMIT} links; keep only the hand")
    for tag in ("link", "joint"):
        for name, count in Counter(each.get("name") for each in robot.findall(tag)).items():
            if count > 1 or not name:
                raise ConfigError(f"each {tag} needs a name of its own; {count} are named {name}")
    joints_of: dict[str, list[Element]] = defaultdict(list)
    roots = set(links)
    for joint in robot.findall("joint"):
        parent, child = _link_of(joint, "parent"), _link_of(joint, "child")
        for name in (parent, child):
            if name not in links:
                raise ConfigError(f"joint {joint.get('name')} names the missing link '{name}'")
        if child not in roots:
            raise ConfigError(f"link {child} has two parent joints; a URDF must be a tree")
        roots.remove(child)
        joints_of[parent].append(joint)
    if len(roots) != 1:
        raise ConfigError(f"a URDF has one root link; this has {sorted(roots)[:5] or 'none'}")

    def grow(body: Body, carriers: tuple[str, ...], pose: Array) -> Body:
        """Add the last of `carriers` to `body`, at `pose`, with all that hangs from it."""
        _add_link(body, links[carriers[-1]], pose)
        for joint in joints_of[carriers[-1]]:
            child, origin = _link_of(joint, "child"), pose @ _origin(joint, joint)
            if joint.get("type") == "fixed":
                grow(body, (*carriers, child), origin)
            else:
                body.hinges.append(_hinge(joint, origin, grow(Body(), (child,), np.eye(4))))
                body.hinges[-1].carriers = carriers
        return body

    return grow(Body(), (roots.pop(),), np.eye(4))


def _link_of(joint: Element, end: str) -> str:
    element = joint.find(end)
    return "" if element is None else element.get("link", "")


def _hinge(joint: Element, origin: Array, body: Body) -> Hinge:
    axis = _numbers(joint, joint.find("axis"), "xyz", (1, 0, 0))
    length = np.linalg.norm(axis)
    lower, upper, effort = (
        _number(joint, joint.find("limit"), key) for key in ("lower", "upper", "effort")
    )
    damping = _number(joint, joint.find("dynamics"), "damping")
    name, kind = joint.get("name", ""), joint.get("type", "")
    if kind == "continuous" and lower == upper:
        lower, upper = -math.pi, math.pi
    return Hinge(name, kind, origin, axis / (length or 1.0), lower, upper, effort, damping, body)


def _add_link(body: Body, link: Element, pose: Array) -> None:
    body.links[link.get("name", "")] = pose
    for inertial in link.findall("inertial"):
        frame = pose @ _origin(link, inertial)
        keys = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")
        own = np.reshape([_number(link, inertial.find("inertia"), key) for key in keys], (3, 3))
        mass = _number(link, inertial.find("mass"), "value")
        body.masses.append(Mass(mass, frame[:3, 3], frame[:3, :3] @ own @ frame[:3, :3].T))
    for shape in link.findall("collision") or link.findall("visual"):
        frame = pose @ _origin(link, shape)
        for box in shape.findall("geometry/box"):
            body.boxes.append(Box(_numbers(link, box, "size", (0, 0, 0)), frame))
        for sphere in shape.findall("geometry/sphere"):
            body.spheres.append(Sphere(frame, _number(link, sphere, "radius")))


def _origin(owner: Element, element: Element) -> Array:
    origin = element.find("origin")
    angles = _numbers(owner, origin, "rpy", (0, 0, 0))
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
    x, y, z = _numbers(owner, origin, "xyz", (0, 0, 0))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def _number(owner: Element, element: Element | None, key: str) -> float:
    return float(_numbers(owner, element, key, (0,))[0])


def _numbers(owner: Element, element: Element | None, key: str, default: tuple[int, ...]) -> Array:
    text = None if element is None else element.get(key)
    try:
        values = np.array(default if text is None else text.split(), dtype=np.float64)
        if len(values) == len(default) and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    if _UNEXPANDED.search(text or ""):
        raise ConfigError(EXPAND_XACRO)
    wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
    raise ConfigError(f"{owner.tag} {owner.get('name')}: {key}={text!r:.60} must be {wanted}")


def add_frame(robot: Element, parent: str, name: str, pose: Array) -> None:
    """Add an empty link, fixed at `pose` in the link `parent`."""
    # At a pitch of 90 degrees any yaw will do, so roll is found from the yaw that was taken.
    yaw = math.atan2(pose[1, 0], pose[0, 0])
    cos, sin = math.cos(yaw), math.sin(yaw)
    pitch = math.atan2(-pose[2, 0], cos * pose[0, 0] + sin * pose[1, 0])
    roll = math.atan2(sin * pose[0, 2] - cos * pose[1, 2], cos * pose[1, 1] - sin * pose[0, 1])
    SubElement(robot, "link", name=name)
    joint = SubElement(robot, "joint", name=f"{name}_joint", type="fixed")
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=name)
    SubElement(joint, "origin", xyz=_text(*pose[:3, 3]), rpy=_text(roll, pitch, yaw))


def write_motion(robot: Element, hinges: list[Hinge]) -> None:
    """Put the hinges' axes and limits back into their joints."""
    joints = {joint.get("name"): joint for joint in robot.findall("joint")}
    for hinge in hinges:
        joint = joints[hinge.name]
        for axis in joint.findall("axis") or [SubElement(joint, "axis")]:
            axis.set("xyz", _text(*hinge.axis))
        for limit in joint.findall("limit"):
            limit.attrib.update(lower=_text(hinge.lower), upper=_text(hinge.upper))


def _text(*values: float) -> str:
    return " ".join(f"{value + 0.0:.9g}" for value in values)
