"""The manual against the code."""

import re
from pathlib import Path

import pytest
from support import manual

import allegro_safe_grasp
from allegro_safe_grasp.bags.format.cycle import CYCLE_TOPIC
from allegro_safe_grasp.bags.format.setup import SETUP_TOPIC
from allegro_safe_grasp.grasp.safety_filter import REQUESTS
from allegro_safe_grasp.nodes.launch.plan import ARGUMENTS
from allegro_safe_grasp.settings.tree import DECLARATIONS

ROOT = Path(__file__).parents[1]
FILES = ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))
PAGES = {page: page.read_text("utf-8") for page in FILES}
NODES = "".join(file.read_text("utf-8") for file in ROOT.glob("allegro_safe_grasp/nodes/**/*.py"))


def table(heading):
    """The first two cells of the rows in a section of the ROS page."""
    section = PAGES[ROOT / "docs" / "ros.md"].split(f"## {heading}\n")[1].split("\n##")[0]
    return dict(re.findall(r"^\| `([^`.]+)` \| ?`?(.*?)`? ?\|", section, re.MULTILINE))


@pytest.mark.parametrize("page", [*filter(manual.blocks, PAGES)], ids=lambda page: page.name)
def test_the_examples_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    manual.follow(page)


def test_the_tutorials_first_script_drops_the_ball_without_the_filter():
    page = ROOT / "docs" / "tutorial.md"
    script = next(text for language, text in manual.blocks(page) if language == "python")
    (unfiltered,) = re.findall(r"`(SimHand\({.*}\))`", PAGES[page])
    assert len(script.splitlines()) <= 10
    assert manual.run_python(re.sub(r"SimHand\(.*\)", unfiltered, script)) == "dropped: True"


def test_the_topics_and_services_are_those_of_the_nodes():
    used = re.findall(r'\.(?:input|traced_input|output|feed|order)\(\s*(\w+), "([^"]+)"', NODES)
    named = {SETUP_TOPIC: "String", CYCLE_TOPIC: "Float64MultiArray"}
    assert table("Topics") == {topic: kind for kind, topic in used} | named
    services = {*re.findall(r'\.trigger\("(\w+)"', NODES), *REQUESTS[1:]}
    assert set(table("Services")) == services


def test_the_launch_arguments_and_their_defaults_are_listed():
    assert table("Launch files") == {name: each.default for name, each in ARGUMENTS.items()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_settings_exist(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", PAGES[target].lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
    sections = "|".join({key.split(".")[0] for key in DECLARATIONS})
    named = set(re.findall(rf"`((?:{sections})\.\w+)[`:]", PAGES[page]))
    assert named <= {*DECLARATIONS, *(f"hand.{name}" for name in dir(allegro_safe_grasp.SimHand))}


def test_every_public_name_imports_and_is_documented():
    for name in allegro_safe_grasp.__all__:
        assert getattr(allegro_safe_grasp, name).__doc__
