"""The built-in constraints, in the order of their rows."""

from allegro_safe_grasp.grasp.constraints import clearance, joint_limits, rolling, singularity, slip

CONSTRAINTS = (
    slip.SLIP,  # First: the squeeze finds its rows right after the torque bounds.
    rolling.ROLLING,
    singularity.SINGULARITY,
    joint_limits.JOINT_LIMITS,
    clearance.CLEARANCE,  # Last: its rows come and go, and a warm start knows rows by their place.
)
