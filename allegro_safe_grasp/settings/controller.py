"""Settings under `controller`: the nominal controllers."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class ControllerSettings:
    kp: tuple[float, ...] = setting(
        (500.0, 0.8),
        "The grasp controller's proportional gains, for position and for rotation.",
        unit="N/m, N·m/rad",
        low=0.0,
        high=1e4,
        lengths=(2,),
    )
    ki: tuple[float, ...] = setting(
        (50.0, 0.6),
        "The grasp controller's integral gains.",
        unit="N/(m·s), N·m/(rad·s)",
        low=0.0,
        high=1e4,
        lengths=(2,),
    )
    kd: tuple[float, ...] = setting(
        (0.008, 0.16),
        "The grasp controller's derivative gains.",
        unit="N·s/m, N·m·s/rad",
        low=0.0,
        high=1e3,
        lengths=(2,),
    )
    integral_limit: float = setting(
        0.5,
        "Limit on each integrated error of the grasp controller.",
        unit="m·s, rad·s",
        low=0.0,
        high=100.0,
    )
    squeeze: float = setting(
        60.0,
        "The grasp controller's gain for the internal force (k_f).",
        unit="N/m",
        low=0.0,
        high=1000.0,
    )
    regrasp: bool = setting(
        False,
        "The grasp controller turns objects about the palm's normal, one finger at a time.",
        live=True,
    )
    turn_speed: float = setting(
        0.6, "The highest speed of such a turn.", unit="rad/s", low=0.01, high=5.0, live=True
    )
    goal_tolerance: float = setting(
        0.15,
        "How near its last point each joint must end for `follow_joint_trajectory` to succeed, "
        "unless the goal gives a tolerance. 0: any distance.",
        unit="rad",
        low=0.0,
        high=10.0,
        live=True,
    )
    joint_stiffness: float | tuple[float, ...] = setting(
        1.0,
        "Proportional gain of the joint controller, and of the filter when it holds a pose. Give "
        "one value, or one for each joint in CAN order. The default is lowered for a joint that "
        "would oscillate with `model.delay`.",
        unit="N·m/rad",
        low=0.01,
        high=100.0,
        lengths=(1, 16),
    )
    joint_damping: float | tuple[float, ...] = setting(
        0.03,
        "The derivative gain that goes with `joint_stiffness`. The default is fitted to each "
        "joint's stiffness and to `model`. A list of sixteen values is always used as it is.",
        unit="N·m·s/rad",
        low=0.0,
        high=10.0,
        lengths=(1, 16),
    )
