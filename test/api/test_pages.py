"""The manual's pages about scripts. Each example is run, and must print what its comment says."""

import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest
from support.user_model import users_xml

from allegro_safe_grasp.cli.main import main

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = runpy.run_path(str(DOCS / "reference.py"))


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


FIRST, UNFILTERED, PROTECTIONS = blocks("tutorial.md")
EXAMPLES = {
    f"{page} {number}": code
    for page in ("python.md", "teleoperating.md", "policy.md", "training.md")
    for number, code in enumerate(blocks(page))
} | {"tutorial.md": PROTECTIONS}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scene.xml").write_text(users_xml())

    def printed(code):
        # In lock-step, the result does not depend on the computer's speed.
        code = code.replace("lockstep=False", "lockstep=True")
        exec(code.replace("emulator.port}", "emulator.port, 'node.lockstep': True}"), {})
        return capsys.readouterr().out.strip()

    return printed


def promised(code):
    return re.findall(r"print\(.*\)  # (.*)", code)[-1]


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_what_it_says(name, run):
    assert run(EXAMPLES[name]) == promised(EXAMPLES[name])


def test_the_tutorial_keeps_the_ball_only_with_the_filter_and_reports_the_catch(run, capsys):
    assert len(FIRST.splitlines()) <= 10 and run(FIRST) == promised(FIRST)
    assert main(shlex.split(blocks("tutorial.md", "bash")[1])[1:]) == 0
    assert re.search("catch|caught", capsys.readouterr().out)
    assert Path("report/report.html").exists()
    assert run(re.sub("with SimHand.*\n", UNFILTERED, FIRST)) == "dropped: True"


def test_the_reference_is_current():
    page = (DOCS / "api.md").read_text("utf-8")
    assert page == REFERENCE["reference_page"](), "run `make reference`"


def test_the_functions_for_scripts_describe_each_argument():
    for _, name, found in REFERENCE["public_objects"]():
        if not re.search(r"\.(api|envs)\.", found.__module__) or name == "MujocoHand":
            continue
        members = dict(REFERENCE["own_members"](found)) if inspect.isclass(found) else {}
        for each in filter(callable, (found, *members.values())):
            for argument in set(inspect.signature(each).parameters) - {"self"}:
                assert f"{argument}: " in each.__doc__, f"{each.__qualname__}({argument})"
