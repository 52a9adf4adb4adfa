"""`allegro_preflight`: reads the files that the settings name, before any node starts.

The launch files run it as a process, because ROS's own Python lacks what it imports.
"""

import json
import sys

from allegro_safe_grasp.errors import SafeGraspError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.load import load_hand, palm_link, urdf_text
from allegro_safe_grasp.settings import Settings


def check_settings(settings: Settings) -> None:
    """Raise for a mistake in those files, so that it is told once and not by each node."""
    load_hand(settings)
    torque_limits(settings)


def main() -> None:
    """Settings in and what the viewers need out, both as JSON; or one line, and exit status 2."""
    try:
        settings = Settings().replace(json.load(sys.stdin))
        check_settings(settings)
    except SafeGraspError as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    json.dump({"urdf": urdf_text(settings), "palm_link": palm_link(settings)}, sys.stdout)
