"""Settings under `can`: how to reach the hand."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class CanSettings:
    interface: str = setting("socketcan", "python-can interface; `socketcand` for the emulator.")
    channel: str = setting("can0", "python-can channel.")
    host: str = setting("127.0.0.1", "Server address, for `socketcand`.")
    port: int = setting(29536, "Server port, for `socketcand`.", low=0, high=65535)
    device_id: int = setting(0, "Id of a v4 hand that shares its bus.", low=0, high=3)
