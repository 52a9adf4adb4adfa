"""Follows the examples on a page of the manual, in the current folder, as a reader would.

Python is run, and must print what the comment on its last `print` says. A configuration file is
loaded. Our own commands are run, against an emulator where they need a hand. A command that takes
minutes, or needs a ROS 2 installation, is only checked against the code that would receive it.
"""

import contextlib
import importlib
import io
import re
import shlex
import subprocess
from pathlib import Path
from unittest import mock

from support.user_model import users_xml

from allegro_safe_grasp import Settings, load_settings
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.cli.options import Outcome
from allegro_safe_grasp.nodes.launch.plan import ARGUMENTS, plan
from allegro_safe_grasp.sim.emulator.remote import EmulatorProcess

ROOT = Path(__file__).parents[2]
# These take minutes, or need a cluster or the reader's own files. Other tests run each command.
ONLY_PARSED = re.compile(r"^(demo|train|identify)\b|--(cluster|grasps|object|view)\b|spin|turns")
# Added to a command, so that it ends soon.
SHORTER = {"trials": "--count 1 --workers 1", "emulate": "--port 0 --seconds 0"}
# Other people's programs, which set a computer up. `test_lerobot.py` runs LeRobot's.
NOT_OURS = re.compile(r"(sudo|ip|git|pip|source|export|cd|dask|rosdep|lerobot-\w+)\b|.* colcon ")


def blocks(page):
    """The language and the text of each fenced block."""
    found = re.findall(r"^( *)```(\w*)\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)
    return [(kind, re.sub(f"(?m)^{indent}", "", text)) for indent, kind, text in found]


def follow(page):
    """Raises if an example does not work."""
    for name in ("config", "examples", "benchmarks"):
        Path(name).symlink_to(ROOT / name)
    Path("scene.xml").write_text(users_xml())
    for language, text in blocks(page):
        if language == "python":
            promised = re.findall(r"print\(.*\)  # (.*)", text)
            assert promised, f"end a `print` with a comment that gives the output:\n{text}"
            assert run_python(text) == promised[-1]
        elif language == "yaml":
            Path("example.yaml").write_text(text)
            assert load_settings("example.yaml") != Settings()
        elif language == "bash":
            for line in text.replace("\\\n", "").splitlines():
                _run_line(shlex.split(line, comments=True))
        elif language == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
                printed = _run_ours(shlex.split(line)[1:])[1]
                assert set(shown.splitlines()) - {"..."} <= set(printed.splitlines())
        else:
            assert language in ("", "text"), f"no test knows how to run {language}"


def run_python(code):
    """What it prints. In lock-step, that does not depend on the computer's speed."""
    code = code.replace("lockstep=False", "lockstep=True")
    code = code.replace("emulator.port}", "emulator.port, 'node.lockstep': True}")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, {})
    return printed.getvalue().strip()


def _run_line(words):
    line = " ".join(words)
    for name in re.findall(r"\b(?:my_\w+|measured)\.yaml", line):  # The reader's own files.
        if not Path(name).exists() and f"--out {name}" not in line:
            Path(name).write_text((ROOT / "config" / "v4.yaml").read_text())
    if not words or NOT_OURS.match(line):
        return
    if words[0] == "allegro-safe-grasp":
        status, printed = _run_ours(words[1:])
        assert status != 2, f"{line}\n{printed}"  # 1 is a verdict, which an example may show.
    elif words[0] == "ros2":
        _check_ros(*words[1:])
    elif words[0] == "make":
        targets = re.sub(r"-C \S+", "", line).split()
        subprocess.run([*targets, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
    else:
        assert words[0] in ("cp", "python"), f"no test knows how to run `{line}`"
        assert (ROOT / re.sub(r"\$\(.*\)/", "", words[1])).exists(), line


def _run_ours(words):
    """The exit status, and all that was printed."""
    command, output = words[0], io.StringIO()
    words = [*words, *SHORTER.get(command, "").split()]
    with contextlib.ExitStack() as stack:
        if ONLY_PARSED.search(" ".join(words)):
            module = importlib.import_module(f"allegro_safe_grasp.cli.{command}")
            stack.enter_context(mock.patch.object(module, "run", lambda *_: Outcome({}, "", True)))
        elif command == "check" and "--offline" not in words:
            port = stack.enter_context(EmulatorProcess(Settings(), scene="empty")).port
            words += ["--set=can.interface=socketcand", f"--set=can.port={port}"]
            words += ["--set=node.lockstep=true"]
        elif command == "emulate":  # It would take real-time priority for the whole test run.
            words += ["--set=node.priority=0"]
        stack.enter_context(contextlib.redirect_stdout(output))
        stack.enter_context(contextlib.redirect_stderr(output))
        return main(words), output.getvalue()


def _check_ros(verb, *words):
    words = [word for word in words if word != "--once"]
    if verb == "launch":
        file = words[1].removesuffix(".launch.py")
        given = dict(each.split(":=") for each in words[2:])
        assert (ROOT / "launch" / words[1]).exists()
        assert all(file in ARGUMENTS[name].files for name in given if name != "bag")
        plan(file, given | {"rviz": "false"})
    elif verb == "run":
        assert f'"{words[1].removeprefix("allegro_")}"' in (ROOT / "setup.py").read_text()
    elif verb == "param":
        load_settings(None, [f"{words[2]}={words[3]}"])
    else:  # `test_manual.py` compares the tables of this page with the nodes.
        assert verb in ("topic", "service", "action"), f"no test knows how to run `ros2 {verb}`"
        name, page = words[1].split("/", 2)[2], (ROOT / "docs" / "ros.md").read_text("utf-8")
        assert f"`{name}`" in page
        if verb == "topic" and words[0] == "pub":
            assert f"| `{name}` | {words[2].split('/')[-1]} |" in page
