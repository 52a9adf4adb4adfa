"""The package's exceptions. Each message is one line: the cause, then what to do."""


class SafeGraspError(Exception):
    """Base of every error that this package raises on purpose."""


class ConfigError(SafeGraspError):
    """A setting, or a configuration, calibration or URDF file, cannot be used."""


class InputError(SafeGraspError, ValueError):
    """An argument, a message or a recording cannot be used."""


class LinkError(SafeGraspError):
    """The CAN link, or the hand behind it, is not as it should be."""


class SetupError(SafeGraspError):
    """The machine lacks something: a package, a port, a display, a folder."""
