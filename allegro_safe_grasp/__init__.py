"""A safety filter that stops an Allegro Hand from dropping what it holds.

The names in `__all__`, `cbf.__all__` and `envs.__all__` are public. All other modules may change.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from allegro_safe_grasp.api.hand import Hand
    from allegro_safe_grasp.api.interface import HandInterface
    from allegro_safe_grasp.api.mujoco_hand import MujocoHand, attach_filter
    from allegro_safe_grasp.api.sim_hand import SimHand
    from allegro_safe_grasp.api.status import HandStatus, Reply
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

__version__ = "0.3.0"
__all__ = [
    "Contacts",
    "FilterResult",
    "GraspController",
    "GraspState",
    "Hand",
    "HandInterface",
    "HandModel",
    "HandState",
    "HandStatus",
    "JointController",
    "JointSample",
    "Limit",
    "Reply",
    "SafeGraspError",
    "SafetyFilter",
    "Settings",
    "TactileEstimator",
    "load_hand",
    "load_settings",
]
if importlib.util.find_spec("mujoco"):  # So that `import *` works without the extra `sim`.
    __all__ += ["MujocoHand", "SimHand", "attach_filter"]

# Imported on first use: the guardian process must not load NumPy, and the others limit its threads.
_MODULES = {
    "api.hand": ("Hand",),
    "api.interface": ("HandInterface",),
    "api.mujoco_hand": ("MujocoHand", "attach_filter"),
    "api.sim_hand": ("SimHand",),
    "api.status": ("HandStatus", "Reply"),
    "controllers.grasp": ("GraspController",),
    "controllers.joint": ("JointController",),
    "errors": ("SafeGraspError",),
    "grasp.custom": ("Limit",),
    "grasp.model.state": ("GraspState",),
    "grasp.safety_filter": ("FilterResult", "SafetyFilter"),
    "hand.contacts": ("Contacts",),
    "hand.load": ("load_hand",),
    "hand.model": ("HandModel", "HandState"),
    "hand.sample": ("JointSample",),
    "settings": ("Settings", "load_settings"),
    "tactile.estimator": ("TactileEstimator",),
}


def __getattr__(name: str) -> Any:
    for path, names in _MODULES.items():
        if name in names and name not in __all__:
            from allegro_safe_grasp.errors import SetupError

            raise SetupError(f"{name} needs MuJoCo; install this package with its extra `sim`")
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{path}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
