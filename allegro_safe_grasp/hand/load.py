"""The hand that the settings describe: a built-in URDF, or the user's."""

import dataclasses
import logging
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.generation import GENERATIONS, generation_of
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.layout import Chain, Layout, find_hand, knuckle, zero_poses
from allegro_safe_grasp.hand.mend import Remarks, mend_hand
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.hand.urdf import (
    EXPAND_XACRO,
    URDF_LIMIT,
    add_frame,
    parse_xml,
    read_bodies,
    remove_xacro,
    write_motion,
)
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.files import read_text

_MODELS = tuple(dict.fromkeys(each.description for each in GENERATIONS))
# Beyond these, a finger is of another make. Public files of the Allegro are well inside both.
_OTHER_LENGTH = 0.15  # Share of a link's length.
_OTHER_AXIS = 0.3  # rad


class _Loaded(NamedTuple):
    description: HandDescription
    urdf: str
    palm_link: str


def load_hand(settings: Settings) -> HandDescription:
    """Load the description of the hand that the settings name.

    Its fingers are index, middle, ring and thumb, in the palm frame, with joints in CAN order.
    If values in your URDF were corrected, one warning is logged for each kind of correction.

    Args:
        settings: `hand.version`, `hand.type` and `hand.side` choose a built-in hand.
            `hand.urdf` names your own file.

    Raises:
        ConfigError: The URDF cannot be read, or holds no Allegro Hand of that side.
    """
    hand, description = settings.hand, _load(settings).description
    tips = zip(
        description.fingers,
        np.resize(hand.tip_offset, (len(FINGERS), 3)),
        np.resize(hand.tip_radius, len(FINGERS)).tolist(),
        np.resize(hand.tip_cap, len(FINGERS)).tolist(),
        strict=True,
    )
    fingers, rotors = [], iter(joint_model(settings).rotor_inertia.tolist())
    for finger, offset, radius, cap in tips:
        tip = finger.tip.copy()
        tip[:3, 3] += tip[:3, :3] @ offset
        joints = tuple(dataclasses.replace(each, armature=next(rotors)) for each in finger.joints)
        radius = radius or finger.radius
        fingers.append(dataclasses.replace(finger, joints=joints, tip=tip, radius=radius, cap=cap))
    return dataclasses.replace(description, fingers=tuple(fingers))


def urdf_text(settings: Settings) -> str:
    """The URDF for robot_state_publisher. Its joints turn as those of `load_hand` do."""
    return _load(settings).urdf


def palm_link(settings: Settings) -> str:
    """The link of `urdf_text` whose frame is the palm frame."""
    return _load(settings).palm_link


def fingertips(settings: Settings, description: HandDescription) -> list[dict[str, Any]]:
    """Each fingertip of `description` beside the stock hand's, as plain data in metres.

    The centre is measured from the finger's last joint, along the axes of the tip frame.
    """
    stock = _load(settings.replace({"hand.urdf": ""})).description
    tips = []
    for finger, usual in zip(description.fingers, stock.fingers, strict=True):
        centre, usual_centre = (each.tip[:3, 3] @ each.tip[:3, :3] for each in (finger, usual))
        tips.append(
            {
                "finger": finger.name,
                "centre": centre.tolist(),
                "radius": finger.radius,
                "from_stock": float(np.linalg.norm(centre - usual_centre)),
            }
        )
    return tips


def fingertip_lines(settings: Settings, description: HandDescription) -> list[str]:
    """`fingertips` for people, one line each."""
    return [
        f"{tip['finger']:7}tip centre "
        f"{' '.join(f'{round(1e3 * value, 1) + 0.0:5.1f}' for value in tip['centre'])} mm, "
        f"radius {1e3 * tip['radius']:.1f} mm, {1e3 * tip['from_stock']:.1f} mm from stock"
        for tip in fingertips(settings, description)
    ]


def _load(settings: Settings) -> _Loaded:
    hand = settings.hand
    model = generation_of(hand).description
    text = read_text(hand.urdf, URDF_LIMIT) if hand.urdf else _stock_text(model, hand.side)
    try:
        return _fit(text, hand.urdf, model, hand.side, hand.trust_urdf)
    except ConfigError as error:
        raise ConfigError(f"{hand.urdf}: {error}") from None


def _stock_text(model: str, side: str) -> str:
    return read_text(Path(__file__).parent / "descriptions" / f"{model}_{side}.urdf")


@lru_cache
def _stock(model: str, side: str) -> Layout:
    return find_hand(read_bodies(parse_xml(_stock_text(model, side))), side)


@lru_cache(maxsize=16)  # Also keeps each warning to once.
def _fit(text: str, source: str, model: str, side: str, trust: bool) -> _Loaded:
    """The hand in the URDF `text`, held against the stock hand that it is most like."""
    robot, remarks = parse_xml(text), Remarks()
    hand = _find_hand(robot, side, remarks)
    likeliest = min((model, *_MODELS), key=lambda other: _unlikeness(hand, _stock(other, side)))
    if difference := _other_make(hand, _stock(likeliest, side)):
        if not trust:
            raise ConfigError(
                f"this is not an Allegro Hand: {difference}. Give an Allegro Hand's URDF, or set "
                "hand.trust_urdf=true to use this file's geometry, masses and limits as they are"
            )
        remarks.add("this is not an Allegro Hand", difference, "the filter is untested on it")
    elif likeliest != model:
        what = "the links are another generation's"
        remarks.add(what, likeliest, "check hand.version and hand.type")
    stock = _stock(likeliest, side)

    link, palm = _palm_frame(hand, stock)
    if not link:
        link = "allegro_palm"
        add_frame(robot, next(iter(hand.palm.links)), link, palm)
    to_palm = np.asarray(np.linalg.inv(palm), np.float64)
    description = mend_hand(hand, stock, to_palm, trust, remarks)
    write_motion(robot, [hinge for chain in hand.chains for hinge in chain])
    for line in remarks.lines():
        logging.getLogger(__name__).warning("%s: %s", source, line)
    return _Loaded(description, ElementTree.tostring(robot, "unicode"), link)


def _find_hand(robot: ElementTree.Element, side: str, remarks: Remarks) -> Layout:
    """A file that holds a whole hand beside its xacro tags does not need them."""
    is_xacro = any("xacro" in element.tag for element in robot)
    ignored = remove_xacro(robot)
    try:
        hand = find_hand(read_bodies(robot), side)
    except ConfigError as error:
        if ignored or (is_xacro and robot.find("joint") is None):
            raise ConfigError(f"{EXPAND_XACRO} (as it stands, {error})") from None
        raise
    for tag in dict.fromkeys(ignored):
        remarks.add("ignored xacro tags", tag, "if they matter, expand the file with xacro")
    return hand


def _unlikeness(hand: Layout, stock: Layout) -> float:
    """The models differ in a finger's first long link (m), and in the way its first joint turns."""

    def traits(each: Layout) -> Array:
        first, _, third, _ = each.chains[1]
        spreading = abs(each.axes[:, 0] @ first.origin[:3, :3] @ first.axis)
        return np.array([np.linalg.norm(third.origin[:3, 3]), 0.01 * spreading])

    return float(np.abs(traits(hand) - traits(stock)).sum())


def _other_make(hand: Layout, stock: Layout) -> str:
    """How the three fingers differ from an Allegro's, if two or more do. One may be a mistake.

    On every generation, the last three joints of these fingers have parallel axes. The distances
    between those axes do not depend on where a file puts its frames, nor on its zero angles.
    """
    found = []
    for name, chain, usual in zip(FINGERS[:3], hand.chains, stock.chains, strict=False):
        (lengths, parallel), (usual_lengths, _) = _long_links(chain), _long_links(usual)
        if not parallel:
            found.append(f"the last three joints of its {name} finger do not have parallel axes")
        elif np.abs(lengths / usual_lengths - 1).max() > _OTHER_LENGTH:
            own, other = (
                " and ".join(f"{1e3 * x:.0f}" for x in v) for v in (lengths, usual_lengths)
            )
            found.append(f"its {name} finger has links of {own} mm, not {other} mm")
    return found[0] if len(found) > 1 else ""


def _long_links(chain: Chain) -> tuple[Array, bool]:
    """The distances between the last three joint axes (m), and whether the axes are parallel."""
    poses = zero_poses(chain)[1:]
    axes = np.array([p[:3, :3] @ hinge.axis for p, hinge in zip(poses, chain[1:], strict=True)])
    steps = np.diff([pose[:3, 3] for pose in poses], axis=0)
    parallel = np.abs(axes @ axes[-1]).min() > np.cos(_OTHER_AXIS)
    return np.linalg.norm(np.cross(steps, axes[1:]), axis=1), bool(parallel)


def _palm_frame(hand: Layout, stock: Layout) -> tuple[str, Array]:
    """The palm frame in the palm body, and the link that has this frame, if one does."""
    frame = np.eye(4)
    frame[:3, :3] = hand.axes
    frame[:3, 3] = knuckle(hand.chains[1]) - hand.axes @ knuckle(stock.chains[1])
    for name, pose in reversed(hand.palm.links.items()):  # Not `world`, if there is a choice.
        if np.allclose(pose, frame, atol=0.001):
            return name, pose
    return "", frame
