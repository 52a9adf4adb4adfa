"""The `train` command and its data."""

import json

import numpy as np
import pytest

from allegro_safe_grasp import JointSample, Settings, TactileEstimator
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.sim.training import runs
from allegro_safe_grasp.sim.training.dataset import make_examples
from allegro_safe_grasp.tactile.network import DOUBT, load_weights

SEEDS = range(40_000, 40_004)


def same(first, second):
    return all(np.array_equal(a, b) for a, b in zip(first, second, strict=True))


def test_the_same_seeds_give_the_same_data_and_kept_runs_are_used_again(tmp_path):
    fresh = make_examples(SEEDS, Settings(), True, workers=1)
    assert fresh.truth[..., runs.TIP].max() > 1.0 and not np.array_equal(*fresh.own[:2])
    assert same(fresh, make_examples(SEEDS, Settings(), True, tmp_path, workers=1))
    assert same(fresh, make_examples(SEEDS, Settings(), True, tmp_path, workers=1))
    next(tmp_path.glob("*/40002.npz")).write_bytes(b"PK")
    with pytest.raises(InputError, match=r"40002\.npz is damaged"):
        make_examples(SEEDS, Settings(), True, tmp_path, workers=1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--out", __file__], "exists already"),
        (["--out", "no/such/folder.npz"], "folder is missing"),
        (["--out", "new.npz", "--all-hands", "--set", "hand.side=left"], "draws its own hands"),
        (
            ["--out", "new.npz", "--cluster", "tcp://127.0.0.1:1", "--workers", "2"],
            "not for a cluster",
        ),
    ],
)
def test_bad_arguments_are_refused_before_the_work_begins(capfd, arguments, cause):
    assert main(["train", *arguments]) == 2
    assert cause in capfd.readouterr().err


def test_a_network_for_a_users_own_tips_is_repeatable_and_runs_as_it_was_trained(tmp_path, capfd):
    torch = pytest.importorskip("torch", reason="needs the extra `train`")
    from allegro_safe_grasp.sim.training.fit import calibrate, fit, predict

    command = ["train", "--runs=5", "--steps=5", "--seed=39999", "--workers=1", "--json"]
    files, tips = (tmp_path / "a.npz", tmp_path / "b.npz"), "hand.tip_radius=[0.028]"
    for file in files:
        assert main([*command, "--set", tips, "--keep", str(tmp_path), "--out", str(file)]) == 0
        assert json.loads(capfd.readouterr().out)["test_runs"] == 1
    assert same(*(load_weights(str(file)) for file in files))

    settings = Settings().replace({"hand.tip_radius": [0.028]})
    examples = make_examples(SEEDS, settings, False, tmp_path, workers=1)
    network = fit(examples, 5, 39999, lambda: None)
    calibrate(network, make_examples(range(39_999, 40_000), settings, False, tmp_path))
    contact, normal = predict(network, examples)
    run, settings = runs.simulate(SEEDS[0], settings), runs.draw_hand(SEEDS[0], settings, False)[0]
    estimator = TactileEstimator(settings.replace({"tactile.weights": str(files[0])}))
    stride = len(run.position) // runs.UPDATES
    for k in range(20 * stride + 1):
        sample = JointSample(k * settings.hand.period, run.position[k], np.zeros(16), run.effort[k])
        felt = estimator.step(sample, run.gravity[k // stride])
    assert not estimator.note
    chances = torch.from_numpy(contact[0, 20, :, :2]).sigmoid().numpy().max(axis=1)
    assert felt.probability == pytest.approx(chances, abs=2e-3)
    assert felt.doubt == pytest.approx(np.exp(normal[0, 20, :, DOUBT]), rel=0.02)
