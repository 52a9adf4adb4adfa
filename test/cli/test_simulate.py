import json

import pytest

from allegro_safe_grasp.cli.main import main


def answer(capfd, *arguments):
    status = main([*arguments, "--json"])
    return status, json.loads(capfd.readouterr().out)


def test_the_twist_is_held_and_its_bag_replays_exactly(capfd, tmp_path):
    status, data = answer(capfd, "simulate", "twist", "--out", str(tmp_path / "run"))
    assert (status, data["held"], data["violations"]) == (0, True, [])
    assert data["twist_rad"] < -0.4
    assert "Held; twist" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    _, replayed = answer(
        capfd, "replay", str(tmp_path / "run" / "bag"), "--out", str(tmp_path / "r")
    )
    assert replayed["samples"] == data["cycles"]
    assert replayed["max_torque_difference"] < 1e-9


def test_without_the_filter_it_is_not_held_and_the_seed_decides_the_run(capfd):
    runs = [answer(capfd, "simulate", "twist", "--no-filter", "--seed", seed) for seed in "112"]
    assert [(status, data["held"]) for status, data in runs] == [(1, False)] * 3
    assert runs[0] == runs[1] != runs[2]


def test_paper_sim_takes_the_users_changes_over_the_printed_parameters(capfd):
    _, printed = answer(capfd, "simulate", "paper-sim", "--no-filter")
    _, firm = answer(
        capfd, "simulate", "paper-sim", "--no-filter", "--set", "controller.squeeze=20"
    )
    assert "fingertip_edge" in set(firm["violations"]) - set(printed["violations"])


def test_pick_up_says_whether_it_let_go(capfd):
    status, data = answer(capfd, "simulate", "pick-up")
    assert (status, data["held"], data["released"]) == (0, True, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["juggle"], "invalid choice"),
        (["twist", "--twist", "nan"], "must be a number"),
        (["twist", "--seed", "-1"], "whole number"),
        (["trial", "--twist", "1"], "no --twist"),
        (["twist", "--view"], "needs a display"),
        (["twist", "--out", "."], "nothing is overwritten"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause, capfd, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert main(["simulate", *arguments]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
