"""The hand that the settings describe: a built-in URDF, or the user's."""

import dataclasses
import logging
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.layout import Layout, find_hand, knuckle
from allegro_safe_grasp.hand.mend import Remarks, boxes, mend_finger
from allegro_safe_grasp.hand.names import FINGERS, usual_number
from allegro_safe_grasp.hand.urdf import (
    URDF_LIMIT,
    add_frame,
    parse_xml,
    read_bodies,
    write_motion,
)
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.files import read_text

_MODELS = ("v4", "v5a", "v5b")


class _Loaded(NamedTuple):
    description: HandDescription
    urdf: str
    palm_link: str


def load_hand(settings: Settings) -> HandDescription:
    """Fingers index, middle, ring, thumb, in the palm frame, with joints in CAN order.

    What had to be mended in the user's URDF is logged as one warning.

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


def _load(settings: Settings) -> _Loaded:
    hand = settings.hand
    model = f"v5{hand.type.lower()}" if hand.version == "v5" else "v4"  # A v3 has a v4's shape.
    text = read_text(hand.urdf, URDF_LIMIT) if hand.urdf else _stock_text(model, hand.side)
    try:
        return _fit(text, hand.urdf, model, hand.side)
    except ConfigError as error:
        raise ConfigError(f"{hand.urdf}: {error}") from None


def _stock_text(model: str, side: str) -> str:
    return read_text(Path(__file__).parent / "descriptions" / f"{model}_{side}.urdf")


@lru_cache
def _stock(model: str, side: str) -> Layout:
    return find_hand(read_bodies(parse_xml(_stock_text(model, side))), side)


@lru_cache(maxsize=16)  # Also keeps the warning to one.
def _fit(text: str, source: str, model: str, side: str) -> _Loaded:
    robot = parse_xml(text)
    hand = find_hand(read_bodies(robot), side)
    remarks: Remarks = defaultdict(list)
    likeliest = min((model, *_MODELS), key=lambda other: _unlikeness(hand, _stock(other, side)))
    if likeliest != model:
        remarks["check hand.version and hand.type, as the links are those of"].append(likeliest)
    stock = _stock(likeliest, side)

    link, palm = _palm_frame(hand, stock)
    if not link:
        link = "allegro_palm"
        add_frame(robot, next(iter(hand.palm.links)), link, palm)
    to_palm = np.asarray(np.linalg.inv(palm), np.float64)
    fingers = tuple(
        mend_finger(name, chain, stock_chain, to_palm, remarks)
        for name, chain, stock_chain in zip(FINGERS, hand.chains, stock.chains, strict=True)
    )
    write_motion(robot, [hinge for chain in hand.chains for hinge in chain])
    outline = boxes(hand.palm, to_palm) or boxes(stock.palm, np.eye(4))
    description = HandDescription(fingers, outline)
    for place, name in enumerate(description.joint_names):
        if usual_number(name) not in (None, place):
            remarks["kept names that mean other joints to the vendor's software"].append(name)
    if remarks:
        told = (f"{what} ({_some(names)})" for what, names in remarks.items())
        logging.getLogger(__name__).warning("%s: %s", source, "; ".join(told))
    return _Loaded(description, ElementTree.tostring(robot, "unicode"), link)


def _unlikeness(hand: Layout, stock: Layout) -> float:
    """The models differ in the length of a finger's first long link."""
    own, other = (np.linalg.norm(each.chains[1][2].origin[:3, 3]) for each in (hand, stock))
    return float(abs(own - other))


def _palm_frame(hand: Layout, stock: Layout) -> tuple[str, Array]:
    """The palm frame in the palm body, and the link that has this frame, if one does."""
    frame = np.eye(4)
    frame[:3, :3] = hand.axes
    frame[:3, 3] = knuckle(hand.chains[1]) - hand.axes @ knuckle(stock.chains[1])
    for name, pose in reversed(hand.palm.links.items()):  # Not `world`, if there is a choice.
        if np.allclose(pose, frame, atol=0.001):
            return name, pose
    return "", frame


def _some(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{len(names)} joints"
