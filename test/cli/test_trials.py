import json
import shlex

import pytest

from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.sim.trials import batch


def test_a_trial_runs_three_ways(capfd):
    main(["trials", "--count", "1", "--seed", "12", "--json"])
    data = json.loads(capfd.readouterr().out)
    assert (data["count"], data["set_aside"]) == (1, 0)
    assert (data["filtered"]["held"], data["filtered"]["dropped"]) == (1, 0)
    assert (data["unfiltered"]["held"], data["unfiltered"]["dropped"]) == (0, 1)
    assert data["paper"]["count"] == 1


def test_a_failure_prints_the_command_that_repeats_it(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ["--count", "1", "--seed", "7", "--ways", "filtered"]
    assert main(["trials", *arguments, "--set", "filter.enabled=false"]) == 1
    failure, command, *_ = capfd.readouterr().out.splitlines()
    assert main([*shlex.split(command)[1:], "--json"]) == 1
    first = json.loads(capfd.readouterr().out)["events"][0]
    assert failure.endswith(f"{first['detail']} at {first['time']:.2f} s")
    assert (tmp_path / "trial-7" / "report.html").exists()


def test_the_everyday_suite_counts_what_it_sets_aside_and_what_was_relaxed(capfd):
    main(["trials", "--suite=everyday", "--count=1", "--seconds=0.5", "--ways=filtered", "--json"])
    data = json.loads(capfd.readouterr().out)
    assert (data["set_aside"], data["filtered"]["count"], data["filtered"]["dropped"]) == (0, 1, 0)
    assert 0.0 <= data["filtered"]["relaxed_share"] < 1.0


def test_a_task_runs_both_ways(capfd):
    assert main(["trials", "--suite=tasks", "--count=1", "--seed=6", "--json"]) == 0
    data = json.loads(capfd.readouterr().out)
    assert data["by_task"]["press on a table"] == {
        "count": 1, "filtered": 1, "unfiltered": 1, "still": 0, "spoiled": 0
    }  # fmt: skip


def test_an_interrupted_run_keeps_its_trials_and_resumes(capfd, tmp_path, monkeypatch):
    file, ran, run_draw = tmp_path / "trials.jsonl", [], batch.run_draw
    arguments = ["trials", "--count=3", "--seconds=0.1", "--ways=unfiltered", "--workers=1"]
    main([*arguments, "--json"])
    whole = capfd.readouterr().out

    def interrupted_once(scenario, ways, draw):
        ran.append(draw.seed)
        if ran == [0, 1, 2]:
            raise KeyboardInterrupt
        return run_draw(scenario, ways, draw)

    monkeypatch.setattr(batch, "run_draw", interrupted_once)
    arguments += ["--resume", str(file)]
    assert main(arguments) == 130
    file.write_text(file.read_text() + '[{"seed": 2, "dr')
    main([*arguments, "--json"])
    assert (capfd.readouterr().out, ran) == (whole, [0, 1, 2, 2])

    kept = file.read_text()
    assert main([*arguments, "--set", "filter.friction=0.7"]) == 2
    assert "another filter.friction" in capfd.readouterr().err
    assert file.read_text() == kept and len(kept.splitlines()) == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--suite=grasps"], "needs --grasps"),
        (["--suite=household", "--case=fire"], "it has 'death'"),
        (["--object=mug.obj"], "only for these suites: everyday"),
        (["--suite=hold", "--object-mass=1"], "needs --object"),
        (["--compare", "filter.fiction=1"], "did you mean filter.friction"),
        (["--resume", __file__], "not a file of trials"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause, capfd):
    assert main(["trials", *arguments]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line


def test_a_run_in_which_every_seed_is_set_aside_does_not_pass(capfd):
    arguments = ["--suite=household", "--count=1", "--ways=unfiltered"]
    assert main(["trials", *arguments, "--set", "hand.torque_limit=0.01"]) == 1
    assert "nothing was tested" in capfd.readouterr().out
