"""The built-in barriers, in the order of their rows. A contact model brings its own friction."""

from allegro_safe_grasp.grasp.constraints import (
    clearance,
    joint_limits,
    leash,
    rolling,
    singularity,
)

BARRIERS = (
    rolling.ROLLING,
    singularity.SINGULARITY,
    leash.LEASH,
    joint_limits.JOINT_LIMITS,
    clearance.CLEARANCE,  # Last: its rows come and go, and a warm start knows rows by their place.
)
