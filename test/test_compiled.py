"""The cache, seen from modules loaded afresh as a new process would load them; and `bind`."""

import copy
import gc
import importlib
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import numba
import numpy as np
import pytest

from allegro_safe_grasp import (
    HandModel,
    JointController,
    JointSample,
    SafetyFilter,
    Settings,
    compiled,
)
from allegro_safe_grasp.compiled import bind, build, digest, kernel, parallel, store, warm_up
from allegro_safe_grasp.hand.load import load_hand

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

BOTH = {"scale", "total"}
SOURCES = {
    "plain": """
from typing import NamedTuple
import numpy as np
GAIN, OFFSET, UNREAD = 2.0, 10.0, 0.0
TABLE = np.array([100.0])
class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray
""",
    "inner": """
from allegro_safe_grasp.compiled import kernel
from plain import GAIN
@kernel
def scale(pair):
    "Some words."
    return GAIN * pair.first[0]
""",
    "outer": """
from allegro_safe_grasp.compiled import bind, kernel
import numpy as np
import plain
from inner import scale
from plain import TABLE
@kernel
def total(pair):
    return scale(pair) + plain.OFFSET + TABLE[0]
PAIR = plain.Pair(np.array([1.0]), np.array([5.0]))
direct, bound = lambda: total(PAIR), bind(total, PAIR)
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """Loads the modules from a new folder, with one edit. Gives the result, and what compiled."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "prefix"))
    monkeypatch.setattr(digest, "_digests", {})
    monkeypatch.setattr(digest, "_changed", set())
    monkeypatch.setattr(store, "_used", {})
    caplog.set_level(logging.INFO, compiled.log.name)

    def run(old="", new="", call="direct"):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setattr(build, "_progress", build._Progress())
        store.warn_once.cache_clear()
        caplog.clear()
        with numba.core.event.install_recorder("numba:compile") as events:
            result = getattr(importlib.import_module("outer"), call)()
        names = {event.data["dispatcher"].py_func.__name__ for _, event in events.buffer}
        assert ("compiling" in caplog.text) == bool(names)
        return result, names & BOTH

    assert run() == (112.0, BOTH)
    yield run
    for name in SOURCES:
        del sys.modules[name]


def test_a_change_to_anything_that_is_compiled_in_is_seen(run):
    assert run("2.0, 10.0", "3.0, 10.0") == (113.0, BOTH)
    assert run("GAIN * pair", "GAIN + pair") == (113.0, BOTH)
    assert run("2.0, 10.0", "2.0, 20.0") == (122.0, {"total"})
    assert run("[100.0]", "[200.0]") == (212.0, {"total"})


@pytest.mark.parametrize("call", ["direct", "bound"])
def test_a_change_to_the_order_of_fields_is_seen(run, call):
    fields = "    first: np.ndarray\n", "    second: np.ndarray\n"
    assert run(call=call)[0] == 112.0
    assert run("".join(fields), "".join(reversed(fields)), call) == (120.0, BOTH)


def test_another_folder_or_a_change_without_effect_compiles_nothing(run):
    assert run() == (112.0, set())
    assert run("10.0, 0.0", "10.0, 1.0") == (112.0, set())
    assert run("Some words.", "Other words.") == (112.0, set())
    assert run("@kernel", "# A comment.\n@kernel") == (112.0, set())


def test_a_patched_constant_does_not_reach_the_cache(run, monkeypatch):
    run()
    monkeypatch.setattr(sys.modules["inner"], "GAIN", 3.0)
    assert sys.modules["outer"].bound() == 113.0
    assert run(call="bound")[0] == 112.0


DAMAGE = {
    "cut": lambda data, other: data[:100],
    "one block": lambda data, other: data[:2048] + bytes(512) + data[2560:],
    "one bit": lambda data, other: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:],
    "another function's file": lambda data, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again(run, damage):
    files = {path: path.read_bytes() for path in compiled.user_cache().iterdir()}
    for (path, data), other in zip(files.items(), reversed(files.values()), strict=True):
        path.write_bytes(DAMAGE[damage](data, other))
    assert run() == (112.0, BOTH)
    assert run() == (112.0, set())


def test_a_user_with_nowhere_to_write_is_warned_unless_the_code_is_installed(
    run, tmp_path, monkeypatch, caplog
):
    (tmp_path / "file").touch()  # Not even root can make a folder inside it.
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(store, "_used", {})
    assert run() == (112.0, BOTH)
    assert caplog.text.count("cannot keep compiled code") == 1
    compiled.install()
    assert run() == (112.0, set())
    assert not caplog.text
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))
    assert run() == (112.0, BOTH)
    assert "Set TMPDIR" in caplog.text


def test_processes_that_compile_at_once_leave_a_cache_that_works(run, tmp_path):
    command = [sys.executable, "-c", "import outer; print(outer.bound())"]
    path = os.pathsep.join(sys.path)
    options = {"env": os.environ | {"PYTHONPATH": path}, "text": True, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen(command, **options) for _ in range(2)]
    assert [process.communicate()[0] for process in processes] == ["112.0\n"] * 2
    assert run(call="bound") == (112.0, set())


@pytest.fixture
def jobs(run, monkeypatch):
    """Two functions that are not stored, on a machine with an idle core."""
    monkeypatch.setattr(parallel, "idle_cores", lambda: 1)
    monkeypatch.setattr(parallel, "_LEAST_FUNCTIONS", 0)
    run("bind(total, PAIR)", "bind(total, PAIR); idle = int", "idle")
    outer = sys.modules["outer"]
    return [outer.bound.job(), bind(outer.scale, outer.PAIR).job()]


def stored(jobs):
    return all(build.is_stored(function.__wrapped__, types) for function, types in jobs)


def test_what_a_worker_compiles_is_not_compiled_again(run, jobs):
    assert not stored(jobs)
    with parallel.compiling(jobs):
        deadline = time.monotonic() + 120.0
        while not stored(jobs) and time.monotonic() < deadline:  # This process takes no job yet.
            time.sleep(0.1)
        assert stored(jobs)
    assert run(call="bound") == (112.0, set())


@pytest.mark.parametrize("python", ["false", "no-such-program"])
def test_the_work_is_done_even_if_no_worker_runs(jobs, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    with parallel.compiling(jobs):
        pass
    assert stored(jobs)


def test_the_catch_does_not_wait_for_the_code_of_strict_protection():
    settings = Settings().replace({"filter.protection": "catch"})
    safety, rest = SafetyFilter(settings), np.zeros(16)
    safety.step(JointSample(0.0, rest + 0.4, rest, rest), rest + 0.1, None)
    strict_only = safety.program._evaluate_grasp, safety.program._prepare
    assert all(each.is_pending() for each in strict_only)
    safety.warm_up()
    assert not any(each.is_pending() for each in strict_only)


def test_closures_are_told_apart_by_what_they_enclose(run):
    def adder(amount):
        return kernel(lambda x: x + amount)

    assert [adder(amount)(1.0) for amount in (1.0, 2.0, 1.0)] == [2.0, 3.0, 2.0]


def test_nothing_is_compiled_until_it_is_called_or_warmed_up(run):
    assert run("bind(total, PAIR)", "bind(total, PAIR); idle = int", "idle") == (0, set())
    outer = sys.modules["outer"]
    before = build._progress.functions
    warm_up({"nested": [outer.bound]})
    after = build._progress.functions
    assert outer.bound() == 112.0
    assert before < after == build._progress.functions


class Tally(NamedTuple):
    total: np.ndarray


class Account(NamedTuple):
    tally: Tally
    steps: np.ndarray


@kernel
def advance(account, factor=1.0):
    for step in account.steps:
        account.tally.total[0] += factor * step


def test_each_layout_and_type_of_argument_gets_its_own_code():
    tally, steps = Tally(np.zeros(1)), np.array([1.0, 2.0, 4.0])
    advance(Account(tally, steps))
    advance(Account(tally, steps[::2]), factor=10.0)
    advance(Account(tally, steps.astype(np.int32)), 100.0)
    assert tally.total[0] == 757.0


def test_a_function_of_the_users_can_call_ours_and_keeps_its_settings():
    account, level = Account(Tally(np.zeros(1)), np.ones(2)), numba.config.OPT
    bind(advance, account, floats=1)(1)
    numba.njit(lambda account: advance(account, 2.0))(account)
    assert account.tally.total[0] == 6.0 and numba.config.OPT == level > 1


COPIES = [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_is_bound_to_copies_of_the_arrays(duplicate):
    account = Account(Tally(np.zeros(1)), np.ones(2))
    bound = bind(advance, account, floats=1)
    bound(1.0)
    other, other_bound = duplicate((account, bound))
    other_bound(10.0)
    assert (account.tally.total[0], other.tally.total[0]) == (2.0, 22.0)


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_of_a_hand_model_outlives_the_original(duplicate):
    model, arguments = HandModel(load_hand(Settings())), (*np.ones((2, 16)), np.ones(3))
    other = duplicate(model)
    expected = copy.deepcopy(model.update(*arguments))
    del model
    gc.collect()
    for array, wanted in zip(other.update(*arguments), expected, strict=True):
        np.testing.assert_array_equal(array, wanted)


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_of_a_controller_answers_alike_and_still_checks_its_samples(duplicate):
    controller = JointController(Settings())
    controller.command("ready")
    other = duplicate(controller)
    for k in range(3):
        sample = JointSample(0.003 * k, *np.full((3, 16), 0.1 * k))
        np.testing.assert_array_equal(other.step(sample), controller.step(sample))
    assert other.step(JointSample(0.01, *np.full((3, 16), np.nan))) is None
