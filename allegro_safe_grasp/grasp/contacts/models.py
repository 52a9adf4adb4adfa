"""The contact models, and the one place that asks whether some contacts can hold an object."""

from collections.abc import Collection

from allegro_safe_grasp.grasp.contacts import point, soft
from allegro_safe_grasp.grasp.contacts.declare import ContactModel

# A grasp takes the first that its contacts are enough for.
MODELS = (point.POINT, soft.SOFT)


def model_for(fingers: Collection[int]) -> ContactModel | None:
    """The model under which the tips of these fingers can hold an object, if there is one."""
    for model in MODELS:
        if len(fingers) >= model.fewest:
            return model
    return None


def can_hold(fingers: Collection[int] | None) -> bool:
    """Whether the tips of these fingers can hold an object. None is "not known", so they cannot."""
    return fingers is not None and model_for(fingers) is not None
