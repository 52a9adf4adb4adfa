import re
from pathlib import Path

from allegro_safe_grasp.sim.emulator.faults import KINDS
from allegro_safe_grasp.sim.emulator.quirks import QUIRKS

PAGE = Path(__file__).parents[3] / "docs" / "emulator.md"


def test_the_page_lists_every_quirk_and_fault():
    sections = dict(part.split("\n", 1) for part in PAGE.read_text("utf-8").split("\n## "))
    for title, names in ("Quirks", QUIRKS), ("Faults", KINDS):
        assert re.findall(r"^\| `(.+?)`", sections[title], re.MULTILINE) == list(names)
