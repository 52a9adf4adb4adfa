"""The hand that the settings describe."""

from importlib import resources

from allegro_safe_grasp.hand.description import Finger, HandDescription, Joint
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.hand.urdf import parse_xml, read_bodies
from allegro_safe_grasp.settings import Settings


def load_hand(settings: Settings) -> HandDescription:
    """Fingers index, middle, ring, thumb, in the palm frame; joints in CAN order."""
    palm = read_bodies(parse_xml(urdf_text(settings)))
    fingers = []
    for name, hinge in zip(FINGERS, palm.hinges, strict=True):
        chain = [hinge]
        while chain[-1].body.hinges:
            chain.append(chain[-1].body.hinges[0])
        joints = tuple(
            Joint(
                h.name,
                h.origin,
                h.axis,
                h.lower,
                h.upper,
                *h.body.total(),
                0.001,
                0.0,
                tuple(h.body.boxes),
            )
            for h in chain
        )
        fingers.append(Finger(name, joints, *chain[-1].body.spheres[0]))
    return HandDescription(tuple(fingers), tuple(palm.boxes))


def urdf_text(settings: Settings) -> str:
    """The hand's URDF, for robot_state_publisher."""
    file = resources.files(__package__) / "descriptions" / f"v4_{settings.hand.side}.urdf"
    return file.read_text()


def palm_link(settings: Settings) -> str:
    """The link of `urdf_text` whose frame is the palm frame."""
    return "palm_link"
