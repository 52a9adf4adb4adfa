"""Finds the hand in a URDF, and tells its fingers apart, from structure and geometry alone."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.urdf import Body, Hinge

Chain: TypeAlias = tuple[Hinge, ...]


class Layout(NamedTuple):
    """A hand: `chains` are index, middle, ring, thumb; `axes` the palm frame's, in `palm`."""

    palm: Body
    chains: tuple[Chain, ...]
    axes: Array
    side: str


def find_hand(root: Body, side: str) -> Layout:
    """The one hand of that side, wherever it hangs in the tree."""
    hands = [_identify(palm, chains) for palm, chains in _palms(root)]
    if not hands:
        raise ConfigError("no link carries four fingers of four revolute joints each")
    wanted = [hand for hand in hands if hand.side == side]
    if not wanted:
        other = hands[0].side
        raise ConfigError(f"this is a {other} hand, but hand.side is {side}; set hand.side={other}")
    if len(wanted) > 1:
        raise ConfigError(f"there are {len(wanted)} {side} hands in it; keep one")
    return wanted[0]


def zero_poses(chain: Chain) -> list[Array]:
    """Each joint's frame in the palm body's, at zero angles."""
    return list(accumulate((hinge.origin for hinge in chain), np.matmul))


def finger_axes(chain: Chain) -> Array:
    """Rotation in the palm body, at zero angles: +z along the finger, +x the way it curls."""
    *_, before, last = zero_poses(chain)
    along = last[:3, 3] - before[:3, 3]
    # Limits as wide one way as the other are placeholders: then it curls forward, as is usual.
    forward = chain[-1].lower + chain[-1].upper > -0.01
    curl = np.cross(last[:3, :3] @ chain[-1].axis, along) * (1.0 if forward else -1.0)
    if np.linalg.norm(curl) < 1e-6:
        raise ConfigError(f"joint {chain[-1].name} does not curl its finger; check its axis")
    x, z = curl / np.linalg.norm(curl), along / np.linalg.norm(along)
    return np.column_stack([x, np.cross(z, x), z])


def tip_axes(chain: Chain) -> Array:
    """`finger_axes` in the last joint's frame: the tip frame's rotation."""
    return zero_poses(chain)[-1][:3, :3].T @ finger_axes(chain)


def _palms(body: Body) -> Iterator[tuple[Body, list[Chain]]]:
    """Two hands fixed to one stand are one body, so the fingers are grouped by link."""
    chains = [chain for hinge in body.hinges if (chain := _finger(hinge))]
    for link in reversed(body.links):  # Each link before those that carry it.
        carried = [chain for chain in chains if link in chain[0].carriers]
        if len(carried) == 4:
            chains = [chain for chain in chains if chain not in carried]
            yield body, carried
    for hinge in body.hinges:
        yield from _palms(hinge.body)


def _finger(hinge: Hinge) -> Chain:
    chain = [hinge]
    while len(chain[-1].body.hinges) == 1:
        chain += chain[-1].body.hinges
    turning = all(hinge.kind in ("revolute", "continuous") for hinge in chain)
    return tuple(chain) if turning and len(chain) == 4 and not chain[-1].body.hinges else ()


def _identify(palm: Body, chains: list[Chain]) -> Layout:
    for hinge in (hinge for chain in chains for hinge in chain):
        if not (hinge.lower < hinge.upper and hinge.axis.any()):
            raise ConfigError(f"joint {hinge.name} needs an axis, and a lower and an upper limit")
    longest = max(np.linalg.norm(hinge.origin[:3, 3]) for chain in chains for hinge in chain[1:])
    if longest > 0.5:
        raise ConfigError(f"a finger has a link {longest:g} m long; lengths must be in metres")
    # Three fingers stand side by side and the thumb across them; the index is next to the thumb.
    along = np.array([finger_axes(chain)[:, 2] for chain in chains])
    thumb = chains.pop(int(np.argmin(along @ along.sum(axis=0))))
    centre = np.mean([knuckle(chain) for chain in chains], axis=0)
    middle = min(chains, key=lambda chain: float(np.linalg.norm(knuckle(chain) - centre)))
    chains.remove(middle)
    axes = finger_axes(middle)
    thumb_at = (zero_poses(thumb)[-1][:3, 3] - centre) @ axes[:, 1]
    ring, index = sorted(chains, key=lambda chain: thumb_at * float(knuckle(chain) @ axes[:, 1]))
    return Layout(palm, (index, middle, ring, thumb), axes, "right" if thumb_at > 0 else "left")


def knuckle(chain: Chain) -> Array:
    """Where the second joint is. The first can be drawn anywhere along its own axis."""
    return zero_poses(chain)[1][:3, 3]
