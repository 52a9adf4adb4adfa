"""Settings under `node`: timing and scheduling of the ROS nodes."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class NodeSettings:
    lockstep: bool = setting(
        False,
        "The hand waits for the nodes, and each sample advances time by one period. Use it only "
        "with the emulator.",
    )
    priority: int = setting(
        45,
        "Real-time priority of the driver. The other nodes run just below it. 0 turns it off.",
        low=0,
        high=98,
    )
    ros2_control: str = setting(
        "none",
        "With `single` or `dual`, the joint controller publishes `/joint_states` as the vendor's "
        "ros2_control stack does for one hand or for two.",
        choices=("none", "single", "dual"),
    )
    joint_names: str = setting(
        "urdf",
        "The names in `joint_states`: those of the `urdf`, such as `joint_0.0`, or those of the "
        "vendor's `v5` packages, such as `joint_0_0`.",
        choices=("urdf", "v5"),
    )
    gravity_frame: str = setting(
        "", "For a hand on an arm: a TF frame whose z axis points up. Gravity then comes from TF."
    )
    palm_frame: str = setting(
        "", "The palm's frame in TF. Empty: the URDF's palm link, with the namespace before it."
    )
    effort_unit: str = setting(
        "auto",
        "Unit of `effort` in the joint states of another driver: `nm`, the `vendor`'s unit, or "
        "wire `counts`, which are mA on a v5. `auto` recognises counts, and otherwise takes N·m.",
        choices=("auto", "vendor", "nm", "counts"),
    )
    nominal_timeout: float = setting(
        0.15,
        "A nominal torque that is older than this is not used.",
        unit="s",
        low=0.01,
        high=5.0,
        live=True,
    )
    contacts_timeout: float = setting(
        0.1,
        "Contacts that are older than this are not used.",
        unit="s",
        low=0.01,
        high=5.0,
        live=True,
    )
