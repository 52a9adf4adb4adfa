"""The Python reference, which is made from the docstrings."""

import inspect
import re
import runpy
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = runpy.run_path(str(DOCS / "reference.py"))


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
