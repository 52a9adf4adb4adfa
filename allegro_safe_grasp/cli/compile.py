"""`compile`: part of installing, so that no node has to compile while the hand holds something."""

import argparse
import importlib.util
import logging

from allegro_safe_grasp import compiled
from allegro_safe_grasp.cli.options import Outcome
from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.grasp.safety_filter import SafetyFilter
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.tactile.estimator import TactileEstimator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has only the common ones."""


def run(args: argparse.Namespace, settings: Settings) -> Outcome:
    compiled.log.setLevel(logging.INFO)
    SafetyFilter(settings).warm_up()  # Also under `catch`: its node may be asked to `grasp`.
    for kind in (TactileEstimator, GraspController, JointController):
        kind(settings)  # Each compiles all that it can need when it is made.
    if importlib.util.find_spec("mujoco"):
        from allegro_safe_grasp.sim.twist import twist_loop

        twist_loop(settings, 0.0).run(0.5)
    folder = compiled.installed_cache()
    try:
        compiled.install()
    except OSError as error:
        raise SetupError(
            f"cannot write to {folder} ({error.strerror}), so other users will compile again; "
            "run this as the user who installed the package"
        ) from error
    return Outcome({"folder": folder}, f"The compiled code is in {folder}.", True)
