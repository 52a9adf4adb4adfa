"""The cache, seen from modules that are loaded afresh as a new process would load them."""

import importlib
import logging
import sys

import pytest

from allegro_safe_grasp import compiled

pytestmark = pytest.mark.skipif(compiled.numba.config.DISABLE_JIT, reason="nothing is compiled")

SOURCES = {
    "plain": """
from typing import NamedTuple
import numpy as np
GAIN, OFFSET, UNREAD = 2.0, 10.0, 0.0
TABLE = np.array([100.0])
class Pair(NamedTuple):
    first: float
    second: float
""",
    "inner": """
from allegro_safe_grasp.compiled import kernel
from plain import GAIN
@kernel
def scale(x):
    "Some words."
    return GAIN * x
""",
    "outer": """
from allegro_safe_grasp.compiled import kernel
import plain
from inner import scale
from plain import TABLE
@kernel
def total(pair):
    return scale(pair.first) + plain.OFFSET + TABLE[0]
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """Loads the modules from a new folder, with one edit. Gives the result, and if it compiled."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "prefix"))
    monkeypatch.setattr(compiled, "_used", {})
    caplog.set_level(logging.INFO, compiled.log.name)

    def run(old="", new=""):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        monkeypatch.syspath_prepend(folder)
        compiled._say_once.cache_clear()
        caplog.clear()
        outer = importlib.import_module("outer")
        result = outer.total(outer.plain.Pair(1.0, 5.0))
        assert ("compiling" in caplog.text) == bool(outer.total.stats.cache_misses)
        return result, "compiling" in caplog.text

    assert run() == (112.0, True)
    yield run
    for name in SOURCES:
        del sys.modules[name]


def test_a_change_to_anything_that_is_compiled_in_is_seen(run):
    assert run("2.0, 10.0", "3.0, 10.0") == (113.0, True)
    assert run("2.0, 10.0", "2.0, 20.0") == (122.0, True)
    assert run("[100.0]", "[200.0]") == (212.0, True)
    assert run("GAIN * x", "GAIN + x") == (113.0, True)
    fields = "    first: float\n", "    second: float\n"
    assert run("".join(fields), "".join(reversed(fields))) == (120.0, True)


def test_another_folder_or_a_change_without_effect_compiles_nothing(run):
    assert run() == (112.0, False)
    assert run("10.0, 0.0", "10.0, 1.0") == (112.0, False)
    assert run("Some words.", "Other words.") == (112.0, False)
    assert run("@kernel", "# A comment.\n@kernel") == (112.0, False)


def test_a_cut_file_is_compiled_again(run):
    for path in compiled.user_cache().iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert run() == (112.0, True)
    assert run() == (112.0, False)


def test_a_user_with_nowhere_to_write_is_warned_unless_the_code_is_installed(
    run, tmp_path, monkeypatch, caplog
):
    (tmp_path / "file").touch()  # Not even root can make a folder inside it.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert run() == (112.0, True)
    assert caplog.text.count("cannot keep compiled code") == 1
    compiled.install()
    assert run() == (112.0, False)
    assert not caplog.text


def test_closures_are_told_apart_by_what_they_enclose(run):
    def adder(amount):
        return compiled.kernel(lambda x: x + amount)

    assert [adder(amount)(1.0) for amount in (1.0, 2.0, 1.0)] == [2.0, 3.0, 2.0]
