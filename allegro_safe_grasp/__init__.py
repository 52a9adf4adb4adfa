"""Stops an Allegro Hand from dropping what it holds, whatever controller drives it.

The names in `__all__`, and those in `cbf.__all__`, are public. All other modules may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from allegro_safe_grasp.controllers.grasp import GraspController
    from allegro_safe_grasp.controllers.joint import JointController
    from allegro_safe_grasp.errors import SafeGraspError
    from allegro_safe_grasp.grasp.custom import Limit
    from allegro_safe_grasp.grasp.model.state import GraspState
    from allegro_safe_grasp.grasp.safety_filter import FilterResult, SafetyFilter
    from allegro_safe_grasp.hand.contacts import Contacts
    from allegro_safe_grasp.hand.load import load_hand
    from allegro_safe_grasp.hand.model import HandModel, HandState
    from allegro_safe_grasp.hand.sample import JointSample
    from allegro_safe_grasp.settings import Settings, load_settings
    from allegro_safe_grasp.tactile.estimator import TactileEstimator

__version__ = "0.2.0"
__all__ = [
    "Contacts",
    "FilterResult",
    "GraspController",
    "GraspState",
    "HandModel",
    "HandState",
    "JointController",
    "JointSample",
    "Limit",
    "SafeGraspError",
    "SafetyFilter",
    "Settings",
    "TactileEstimator",
    "load_hand",
    "load_settings",
]

# Imported on first use: the guardian process must not load NumPy, and the others limit its threads.
_MODULES = (
    "errors", "settings", "hand.sample", "hand.contacts", "hand.model", "hand.load",
    "grasp.model.state", "grasp.custom", "grasp.safety_filter", "tactile.estimator",
    "controllers.grasp", "controllers.joint",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    for path in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{path}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
