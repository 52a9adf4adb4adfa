"""Settings reach a node from files as people save them, and mistakes get one line."""

import signal
import sys

import pytest

from allegro_safe_grasp.nodes.launch.domain import private_domain
from allegro_safe_grasp.nodes.runtime import node as runtime

FILE = """/**:
  ros__parameters:
    hand:
      side: Left
      period: 2e-3
      torque_limit: 1
      gravity: [0.0, 0.0, -9.81]
    filter:
      constraints: []
"""
MIXED = FILE.replace("[0.0, 0.0,", "[0, 0,")  # rcl's parser refuses whole numbers beside others.


@pytest.fixture
def main(monkeypatch, tmp_path):
    """Run a node's `main` with these arguments, for one step; returns its settings."""
    seen = []

    class Once(runtime.HandNode):
        def step(self):
            seen.append(self.settings)
            self.running = False

    def main(*arguments):
        quiet = ["--disable-external-lib-logs", "-p", "node.priority:=0"]
        monkeypatch.setattr(sys, "argv", ["node", "--ros-args", *map(str, arguments), *quiet])
        runtime.run(lambda: Once("once"))
        return seen.pop()

    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(runtime.realtime, "settle", lambda: None)
    monkeypatch.chdir(tmp_path)
    with private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        yield main


@pytest.mark.parametrize("how", [("--params-file", "my.yaml"), ("-p", "config:=my.yaml")])
@pytest.mark.parametrize(
    "content",
    [FILE.replace("\n", "\r\n").encode("utf-8-sig"), FILE.encode("utf-16"), MIXED.encode()],
    ids=["bom-crlf", "utf-16", "mixed-list"],
)
def test_files_as_people_save_them(main, tmp_path, how, content):
    (tmp_path / "my.yaml").write_bytes(content)
    hand = main(*how, "-p", "hand.version:=v5", "-p", "use_sim_time:=false").hand
    assert (hand.side, hand.period, hand.torque_limit) == ("left", 0.002, 1.0)
    assert (hand.gravity, hand.version) == ((0.0, 0.0, -9.81), "v5")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--params-file", "typo.yaml"], ["typo.yaml", "'hand.sied'", "hand.side?"]),
        (["-p", "config:=typo.yaml"], ["typo.yaml", "'hand.sied'", "hand.side?"]),
        (["--params-file", "absent.yaml"], ["absent.yaml"]),
        (["-p", "hand.period:=7"], ["hand.period", "7"]),
        (["-p", "hand.side=left"], ["hand.side=left", "KEY:=VALUE"]),
    ],
)
def test_a_mistake_gets_one_line_and_exit_status_2(main, tmp_path, capsys, arguments, words):
    (tmp_path / "typo.yaml").write_text(FILE.replace("side", "sied"))
    with pytest.raises(SystemExit, match="2"):
        main(*arguments)
    (line,) = capsys.readouterr().err.splitlines()
    assert all(word in line for word in words)
