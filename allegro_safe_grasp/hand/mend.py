"""Holds a URDF's fingers against the stock hand's, and mends what cannot be right.

Most files were written for a simulator or a picture. What a custom fingertip explains is kept.
The rest of a real hand is as the vendor made it, so there the stock hand is the better witness.
"""

import dataclasses
from collections import defaultdict

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import Box, Finger, HandDescription, Joint
from allegro_safe_grasp.hand.layout import Chain, Layout, tip_axes, zero_poses
from allegro_safe_grasp.hand.names import FINGERS, usual_number
from allegro_safe_grasp.hand.urdf import Body, Mass, Sphere

# Joints. Metres and radians.
_STRAY = 0.005  # A last joint further than this from the stock one is not merely rounded.
_OTHER_ZERO = 0.3  # A finger mounted askew in public files is off by 0.17; other zeros by more.
_LIMIT_ROUNDING = 0.005  # Files give limits to two decimals, or convert whole degrees.

# Masses. Kilograms and metres. A quarter of a finger's weight is about a joint's dry friction.
_MASS_SHARE = 0.25
_MASS_ROUNDING = 0.008  # On the lightest links, which sit on the joints' axes.
_HEAVY_TIP = 0.04  # What a fingertip of the stock shape can add, if cast solid or filled.
_HEAVY_CUSTOM_TIP = 0.08  # And one of another shape: a camera or a skin with its mount.
_CENTRE_SHIFT = 0.03  # Of a centre of mass: half the longest link.
_LONGEST_GYRATION = 0.05  # No link's mass is spread further than its length.

# Fingertips. Metres.
_SAME_TIP = 0.001
_RADII = (0.004, 0.03)  # A smaller sphere marks a frame or a taxel; a larger one is a hull.
_MINOR_SPHERE = 0.6  # So does one below this share of the link's largest.
_LONGEST_TIP = 0.06  # Beyond the stock centre; a camera fingertip reaches 0.025.
_WIDEST_TIP = 0.025  # Beside the link's axis.

_MOST_NAMED = 4
_TRUST = "set hand.trust_urdf=true if the file is right"
_TIP_SETTINGS = "hand.tip_offset and hand.tip_radius change it"


class Remarks:
    """What was wrong and what was done about it, with the fingers or joints that it concerns."""

    def __init__(self) -> None:
        self._cases: dict[tuple[str, str], list[str]] = defaultdict(list)

    def add(self, what: str, case: str, advice: str = "") -> None:
        self._cases[what, advice].append(case)

    def lines(self) -> list[str]:
        """One for each kind of remark."""
        lines = []
        for (what, advice), cases in self._cases.items():
            more = [f"and {len(cases) - _MOST_NAMED} more"] * (len(cases) > _MOST_NAMED)
            named = "; ".join(cases[:_MOST_NAMED] + more)
            lines.append(f"{what} ({named})" + (f"; {advice}" if advice else ""))
        return lines


def mend_hand(
    hand: Layout, stock: Layout, to_palm: Array, trust: bool, remarks: Remarks
) -> HandDescription:
    """The description of a URDF's hand. Mended axes and limits are written to its hinges too.

    Args:
        to_palm: The pose of the palm body's frame in the palm frame.
        trust: Keep all that is physically possible, however far from `stock`.
    """
    fingers = [
        _FingerMender(name, chain, stock_chain, to_palm, remarks)
        for name, chain, stock_chain in zip(FINGERS, hand.chains, stock.chains, strict=True)
    ]
    strays = sum(finger.displacement > _STRAY for finger in fingers)
    description = HandDescription(
        tuple(finger.mend(trust, strays) for finger in fingers),
        _palm_boxes(hand.palm, stock.palm, to_palm),
    )
    _check_names(description.joint_names, remarks)
    return description


class _FingerMender:
    """One finger of the file, beside the same finger of the stock hand.

    Attributes:
        displacement: From the stock finger's last joint to the file's, at zero angles, m.
    """

    def __init__(
        self, name: str, chain: Chain, stock: Chain, to_palm: Array, remarks: Remarks
    ) -> None:
        self._name, self._chain, self._stock, self._remarks = name, chain, stock, remarks
        self._poses = [to_palm @ pose for pose in zero_poses(chain)]
        self._stock_poses = zero_poses(stock)
        self._stock_frames = [  # Each stock joint's frame in the frame of the file's joint.
            np.linalg.inv(own) @ other
            for own, other in zip(self._poses, self._stock_poses, strict=True)
        ]
        self.displacement = float(np.linalg.norm(self._stock_frames[-1][:3, 3]))

    def mend(self, trust: bool, strays: int) -> Finger:
        """`strays` of the hand's fingers are out of place.

        One is a slip of the pen. Most of them make a hand that we do not know, with other stops.
        """
        same_zeros = self._same_zeros()
        if same_zeros:
            self._match_encoders()
            if not trust and strays < 3:
                self._narrow_limits()
        else:
            self._remarks.add(
                "kept zeros or signs unlike the hand's", self._name, "calibrate to match"
            )
        if same_zeros and self.displacement > _STRAY:
            case = f"{self._name} by {_mm(self.displacement)}"
            if strays == 1 and not trust:
                self._remarks.add("moved a misplaced finger to the stock hand's", case, _TRUST)
                self._move_to_stock()
            else:
                self._remarks.add(
                    "kept fingers that are not in the same place as the stock hand's", case
                )

        centre, radius = self._fingertip(trust)
        tip = np.eye(4)
        tip[:3, :3] = tip_axes(self._chain)
        tip[:3, 3] = tip[:3, :3] @ centre
        stock_centre, stock_radius = self._stock_tip()
        custom = np.linalg.norm(centre - stock_centre) + abs(radius - stock_radius) > _SAME_TIP
        masses = self._masses(trust, _HEAVY_CUSTOM_TIP if custom else _HEAVY_TIP)
        joints = tuple(self._joint(place, mass) for place, mass in enumerate(masses))
        return Finger(self._name, joints, tip, radius)

    def _joint(self, place: int, mass: Mass) -> Joint:
        hinge = self._chain[place]
        if not (0 < hinge.effort < 5 and 0 <= hinge.damping < 1):
            self._remarks.add("ignored missing or unphysical efforts and damping", hinge.name)
        origin = hinge.origin if place else self._poses[0]
        outline = _boxes(hinge.body, np.eye(4))
        outline = outline or _boxes(self._stock[place].body, self._stock_link(place))
        return Joint(hinge.name, origin, hinge.axis, hinge.lower, hinge.upper, *mass, boxes=outline)

    def _stock_link(self, place: int) -> Array:
        """The pose that puts a stock link on the file's joint."""
        frame, axis = self._stock_frames[place].copy(), self._chain[place].axis
        frame[:3, 3] = axis * (axis @ frame[:3, 3])
        return frame

    def _alignments(self) -> list[float]:
        """The cosine between each of the file's axes and the stock one, at zero angles."""
        joints = zip(self._chain, self._stock, self._stock_frames, strict=True)
        return [float(own.axis @ frame[:3, :3] @ other.axis) for own, other, frame in joints]

    def _same_zeros(self) -> bool:
        """Whether, at zero angles, the finger has the stock one's axes and points its way."""
        own = self._poses[-1][:3, :3] @ tip_axes(self._chain)[:, 2]
        along = own @ self._stock_poses[-1][:3, :3] @ tip_axes(self._stock)[:, 2]
        return bool(min(along, *np.abs(self._alignments())) > np.cos(_OTHER_ZERO))

    def _match_encoders(self) -> None:
        """Angles come from the hand as the vendor counts them, whatever the file says."""
        for hinge, alignment in zip(self._chain, self._alignments(), strict=True):
            if alignment < 0:
                hinge.axis, hinge.lower, hinge.upper = -hinge.axis, -hinge.upper, -hinge.lower
                self._remarks.add("reversed axes that turn against the hand's encoders", hinge.name)

    def _narrow_limits(self) -> None:
        """No file moves a joint's stops. It may keep the joint further from them."""
        for hinge, stock in zip(self._chain, self._stock, strict=True):
            if max(stock.lower - hinge.lower, hinge.upper - stock.upper) <= _LIMIT_ROUNDING:
                continue
            lower, upper = max(hinge.lower, stock.lower), min(hinge.upper, stock.upper)
            narrowest = min(hinge.upper - hinge.lower, stock.upper - stock.lower)
            if upper - lower < narrowest / 2:  # Mostly elsewhere: in degrees, say, or mirrored.
                lower, upper = stock.lower, stock.upper
            self._remarks.add(
                "narrowed limits that lie past the hand's stops",
                f"{hinge.name} from {hinge.lower:.3g}..{hinge.upper:.3g} "
                f"to {lower:.3g}..{upper:.3g} rad",
                _TRUST,
            )
            hinge.lower, hinge.upper = lower, upper

    def _move_to_stock(self) -> None:
        """Put each joint on the stock one's axis. Its link, and so its frame, goes with it."""
        poses = []
        for place, stock in enumerate(self._stock_poses):
            # A file's frames differ from the stock ones by quarter turns; the rest is the slip.
            turn = np.round(self._stock_frames[place][:3, :3].T)
            pose = stock.copy()
            pose[:3, :3] = stock[:3, :3] @ turn
            if not np.allclose(turn @ turn.T, np.eye(3)):
                pose[:3, :3] = self._poses[place][:3, :3]
            poses.append(pose)
            self._stock_frames[place] = np.linalg.inv(pose) @ stock
        self._poses = poses
        self._chain = tuple(  # Copies: RViz goes on showing the file's own finger.
            dataclasses.replace(hinge, origin=np.linalg.inv(before) @ pose)
            for hinge, before, pose in zip(self._chain, [np.eye(4), *poses], poses, strict=False)
        )

    def _masses(self, trust: bool, heavier_tip: float) -> list[Mass]:
        """Each link's, in its joint's frame. The last may be `heavier_tip` kg over the stock."""
        masses, credible = [], True
        for place, (hinge, stock) in enumerate(zip(self._chain, self._stock, strict=True)):
            own, usual = hinge.body.total().mass, stock.body.total().mass
            tolerance = max(_MASS_SHARE * usual, _MASS_ROUNDING)
            least, most = usual - tolerance, usual + tolerance
            # Where the other links are too heavy, a heavy last link is no fingertip either.
            if hinge is self._chain[-1] and credible:
                bare = stock.body.masses[0].mass
                least, most = min(least, (1 - _MASS_SHARE) * bare), usual + heavier_tip
                if usual + tolerance < own <= most and not trust:
                    case = f"{hinge.name} {_g(own)}, stock {_g(usual)}"
                    self._remarks.add("kept masses that a custom fingertip explains", case)
            if not 0.001 < own < 1.0:  # A placeholder, or grams.
                self._remarks.add("replaced missing or unphysical inertias", hinge.name)
                masses.append(self._stock_mass(place, usual))
            elif not (trust or least <= own <= most):
                case = f"{hinge.name} from {_g(own)} to {_g(usual)}"
                self._remarks.add("replaced masses far from the stock hand's", case, _TRUST)
                masses.append(self._stock_mass(place, usual))
                credible = credible and own < usual
            else:
                masses.append(self._with_real_inertia(place, trust))
        return masses

    def _with_real_inertia(self, place: int, trust: bool) -> Mass:
        hinge = self._chain[place]
        own = hinge.body.total()
        stock = self._stock_mass(place, own.mass)
        on_the_joint = np.linalg.norm(own.centre) < 0.001  # The origin was never filled in.
        shifted = np.linalg.norm(own.centre - stock.centre) > _CENTRE_SHIFT and not trust
        if on_the_joint or shifted or not all(map(_real, hinge.body.masses)):
            self._remarks.add("replaced missing or unphysical inertias", hinge.name)
            return stock
        return own

    def _stock_mass(self, place: int, mass: float) -> Mass:
        """The stock link, scaled to `mass`, in the frame of the file's joint."""
        stock, frame = self._stock[place].body.total(), self._stock_link(place)
        rotation = frame[:3, :3]
        inertia = mass / stock.mass * rotation @ stock.inertia @ rotation.T
        return Mass(mass, rotation @ stock.centre + frame[:3, 3], inertia)

    def _stock_tip(self) -> tuple[Array, float]:
        sphere = self._stock[-1].body.spheres[0]
        return sphere.pose[:3, 3] @ tip_axes(self._stock), sphere.radius

    def _fingertip(self, trust: bool) -> tuple[Array, float]:
        """The centre, from the last joint along `tip_axes`, and the radius."""
        stock_centre, stock_radius = self._stock_tip()
        axes = tip_axes(self._chain)
        sphere = _tip_sphere(self._chain[-1].body, axes[:, 2])
        if sphere is None:
            return self._tip_from_frames(trust), stock_radius
        centre, radius = sphere.pose[:3, 3] @ axes, sphere.radius
        distance = float(np.linalg.norm(centre - stock_centre))
        if trust or distance + abs(radius - stock_radius) <= _SAME_TIP:
            return centre, radius
        case = (
            f"{self._name} {_mm(distance)} from stock: centre at {_mm(centre[2])} and radius "
            f"{_mm(radius)}, against {_mm(stock_centre[2])} and {_mm(stock_radius)}"
        )
        # Tips are screwed to the link's end face, a stock radius behind the stock centre.
        if _can_be_mounted(centre - stock_centre, -stock_radius):
            self._remarks.add("kept custom fingertips", case, "measure the hand's to be sure")
            return centre, radius
        self._remarks.add("replaced fingertips that cannot be mounted there", case, _TRUST)
        return stock_centre, stock_radius

    def _tip_from_frames(self, trust: bool) -> Array:
        """With no sphere, the links fixed to the last one are all that tells of the tip."""
        stock_centre, stock_radius = self._stock_tip()
        axes = tip_axes(self._chain)
        frames = {name: pose[:3, 3] @ axes for name, pose in self._chain[-1].body.links.items()}
        frames = {name: at for name, at in frames.items() if np.linalg.norm(at) > _SAME_TIP}
        # Files put a stock tip's frame where the vendor does, at the centre or at the pole.
        _, *vendor_frames = (pose[:3, 3] for pose in self._stock[-1].body.links.values())
        pole = stock_centre + np.array([0.0, 0.0, stock_radius])
        usual = np.array([*vendor_frames, stock_centre, pole])
        marked = any(np.linalg.norm(usual - at, axis=1).min() < _SAME_TIP for at in frames.values())
        what = "used the stock fingertip, because the file has no sphere"
        if marked or not frames:
            self._remarks.add(what, self._name, _TIP_SETTINGS)
            return stock_centre
        # The other frames are those of sensors, pads and markers.
        name = max(frames, key=lambda name: (name.lower().endswith("tip"), frames[name][2]))
        offset = frames[name] - stock_centre
        case = f"{self._name}: {name} is {_mm(float(np.linalg.norm(offset)))} from stock"
        if trust or _can_be_mounted(offset, 0.0):  # A frame further back is a custom tip's mount.
            what = "put a sphere of the stock radius at the tip's frame, as the file has none"
            self._remarks.add(what, case, _TIP_SETTINGS)
            return frames[name]
        self._remarks.add(what, case, _TIP_SETTINGS)
        return stock_centre


def _tip_sphere(body: Body, along: Array) -> Sphere | None:
    """Of the last link's spheres that can be a fingertip, the one that reaches furthest."""
    spheres = [sphere for sphere in body.spheres if _RADII[0] <= sphere.radius <= _RADII[1]]
    largest = max((sphere.radius for sphere in spheres), default=0.0)
    return max(
        (sphere for sphere in spheres if sphere.radius >= _MINOR_SPHERE * largest),
        key=lambda sphere: sphere.pose[:3, 3] @ along + sphere.radius,
        default=None,
    )


def _can_be_mounted(offset: Array, rearmost: float) -> bool:
    """Whether a fingertip's centre can be `offset` from the stock one, along `tip_axes`."""
    return bool(rearmost <= offset[2] <= _LONGEST_TIP and np.hypot(*offset[:2]) <= _WIDEST_TIP)


def _real(part: Mass) -> bool:
    """Whether a link can have this inertia. Two moments never sum to less than the third."""
    least, middle, most = np.linalg.eigvalsh(part.inertia)
    greatest = min(1.001 * (least + middle), part.mass * _LONGEST_GYRATION**2)
    return bool(least >= 0 and most <= greatest)


def _boxes(body: Body, frame: Array) -> tuple[Box, ...]:
    """The body's boxes, moved by `frame`."""
    return tuple(Box(box.size, frame @ box.pose) for box in body.boxes if (box.size > 0).all())


def _palm_boxes(palm: Body, stock: Body, to_palm: Array) -> tuple[Box, ...]:
    """Those centred in the stock palm. The others are a stand's, a table's or another hand's."""
    usual = stock.boxes[0]
    own = tuple(
        box
        for box in _boxes(palm, to_palm)
        if (np.abs(box.pose[:3, 3] - usual.pose[:3, 3]) <= usual.size / 2).all()
        and box.size.max() < 2 * usual.size.max()
    )
    return own or _boxes(stock, np.eye(4))


def _check_names(names: tuple[str, ...], remarks: Remarks) -> None:
    """Point out names that mean other joints to the vendor's software."""
    meant = [usual_number(name) for name in names]
    for finger, own in enumerate(FINGERS):
        first, places = 4 * finger, range(4 * finger, 4 * finger + 4)
        other = (meant[first] or 0) // 4
        if other != finger and meant[first : first + 4] == list(range(4 * other, 4 * other + 4)):
            remarks.add(
                "the file's names swap fingers",
                f"a command for {names[first + 1]} bends the {own} finger, "
                f"where the vendor's software bends the {FINGERS[other]} finger",
                "the index finger is next to the thumb on both hands: exchange those fingers' "
                "joint names in the file, or send commands without names",
            )
            continue
        for place in places:
            if meant[place] not in (None, place):
                remarks.add(
                    "kept names that mean other joints to the vendor's software",
                    f"{names[place]} is joint {place} here and {meant[place]} there",
                    "rename them in the file, or send commands without names",
                )


def _mm(length: float) -> str:
    return f"{1e3 * length:.1f} mm"


def _g(mass: float) -> str:
    return f"{1e3 * mass:.0f} g"
