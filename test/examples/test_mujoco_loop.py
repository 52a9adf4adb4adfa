import runpy
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "mujoco_loop.py"


@pytest.mark.parametrize(("arguments", "tips"), [([], 4), (["--no-filter"], 0)])
def test_the_ball_stays_only_with_the_filter(arguments, tips, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(EXAMPLE), *arguments])
    runpy.run_path(str(EXAMPLE))
    assert capsys.readouterr().out.startswith(f"{tips} fingertips")
