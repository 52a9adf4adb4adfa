"""Starting rclpy, and naming the cause when that fails."""

import os
import re
import sys
import tempfile

import rclpy
from rclpy.logging import get_logging_directory
from rclpy.signals import SignalHandlerOptions

from allegro_safe_grasp.errors import ConfigError, SetupError


def start_ros(arguments: list[str]) -> None:
    """Start rclpy with this command line.

    A list or a parameter file that ROS's parser refuses goes to ours, which accepts more.

    Raises:
        ConfigError: The command line is wrong.
        SetupError: ROS cannot start for another reason.
    """
    _find_log_folder()
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        text = " ".join(str(error).split())
        cause = re.split(r"\. Error|, at ", text)[0]
        if (mended := _for_our_parser(arguments, text)) != arguments:
            start_ros(mended)
        elif type(error).__name__ == "UnknownROSArgsError":
            raise ConfigError(f"ROS does not know the arguments {cause}") from error
        elif re.search("parameter override|params file", text):
            raise ConfigError(f"{cause}; write `-p KEY:=VALUE` or `-p config:=FILE`") from error
        else:
            raise SetupError(f"ROS cannot start: {cause}") from error


def _for_our_parser(arguments: list[str], refusal: str) -> list[str]:
    """The command line with the refused part as text, which ROS passes on to the node unread."""
    if "params file" in refusal and arguments.count("--params-file") == 1:
        at = arguments.index("--params-file")
        path = arguments[at + 1].replace("'", "''")
        return [*arguments[:at], "-p", f"config:='{path}'", *arguments[at + 2 :]]
    return [
        re.sub(r":=(\[[^']*\])$", r":='\1'", each) if each in refusal else each
        for each in arguments
    ]


def _find_log_folder() -> None:
    """ROS does not start without a log folder, so replace one that cannot be written."""
    folder = "~/.ros/log"
    try:
        folder = get_logging_directory()
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        problem = f"ROS's log folder {folder} cannot be written"
        cure = "set ROS_LOG_DIR to a folder that can"
        try:
            os.environ["ROS_LOG_DIR"] = spare = tempfile.mkdtemp(prefix="allegro_log_")
        except OSError:
            raise SetupError(f"{problem}; {cure}") from None
        print(f"warning: {problem}, so the log goes to {spare}; {cure}", file=sys.stderr)
