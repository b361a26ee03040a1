import json

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode, save_episodes
from eh_gym.agents import FeatureObservation, GuidedAction, Learnable, load
from eh_gym.agents.networks.network import read_checkpoint
from eh_gym.agents.run_folder import Run
from eh_gym.agents.training.validation import MAX_SEED, VALIDATION_SEED, training_seed
from eh_gym.baselines import compare
from eh_gym.cli import main
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from tests import expected
from tests.agents.helpers import brief, history, play, train

pytest.importorskip("sb3_contrib")
HYBRID, SOLAR = ["--env", "EHOFDMAHybrid-v0"], ["--env", "EHOFDMASolar-v0"]
TRAFFIC = ["--env", "EHOFDMATraffic-v0"]


@expected.no_progress
@expected.empty_episodes
@pytest.mark.parametrize(
    ("algorithm", "more"),
    [
        *((name, []) for name in ("ppo", "sac", "td3", "dqn", "maskable-ppo", "value")),
        *((name, HYBRID) for name in ("ppo", "sac", "maskable-ppo")),
        *((name, SOLAR) for name in ("ppo", "value")),
        *((name, TRAFFIC) for name in ("ppo", "td3")),
        *(("ppo", [*env, "--hyper", "vary=true"]) for env in ([], HYBRID, TRAFFIC)),
        ("value", ["--hyper", "vary=true"]),
        ("ppo", [*HYBRID, "--hyper", "layers=[]"]),
        ("ppo", [*TRAFFIC, "--action", "budget"]),
        ("ppo", ["--hyperparameters", "untuned"]),
        ("ppo", ["--action", "power"]),
    ],
)
def test_a_reloaded_agent_acts_as_the_trained_model(algorithm, more, tmp_path):
    from eh_gym.agents.training.learner import unpack
    from eh_gym.agents.training.loop import learner_of

    train(tmp_path, *more, algorithm=algorithm)
    run, agent = Run.read(tmp_path), load(tmp_path / "latest.npz")
    learner = learner_of(run)
    untrained = learner.network()
    _, about, arrays = read_checkpoint(tmp_path / "latest.npz", state=True)
    learner.restore(unpack(about["learner"], arrays))
    assert not np.array_equal(untrained.weights[0], learner.network().weights[0])

    def masks(env):
        masked = algorithm == "maskable-ppo"
        return {"action_masks": env.get_wrapper_attr("action_masks")()} if masked else {}

    env = gym.make("EHOFDMA-v0", scenario=run.split("validation"), action=agent.action)
    rates = [play(env, lambda seen: agent(seen, **masks(env)), VALIDATION_SEED)[0]]
    rates += [play(env, lambda seen: agent(seen, **masks(env)), None)[0] for _ in range(7)]
    assert np.sum(rates) / 8 == history(tmp_path)[-1]["rate"]  # Logged before it was saved.
    if algorithm == "value":
        return
    guided = run.hyperparameters.get("guided_action", False)
    if run.is_portable:
        env = Learnable(env, guided=guided, max_users=run.max_users)
    else:
        env = GuidedAction(env) if guided else env
        env = FeatureObservation(env) if run.hyperparameters["features"] else env

    def predict(seen):
        return learner.model.predict(seen, deterministic=True, **masks(env))[0]

    theirs = [play(env, predict, seed)[0] for seed in [VALIDATION_SEED] + [None] * 7]
    np.testing.assert_array_equal(theirs, rates)


def test_the_folder_describes_itself_and_the_table_follows(tmp_path, capsys):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    (tmp_path / "mine.toml").write_text("gamma = 0.5\nn_epochs = 2\n[solar]\ngamma = 0.25")
    more = ["--hyperparameters", str(tmp_path / "mine.toml"), "--hyper", "n_epochs=3"]
    folder = train(tmp_path / "run", "--seed", "4", "--episodes", "20", *more, legs=4)
    table = capsys.readouterr().out
    rate = compare([folder], load(folder).scenario, episodes=20).rates[str(folder)].mean()
    assert f"{rate:,.0f}" in next(line for line in table.splitlines() if line.startswith("ppo"))
    for name in ("naive", "online-general", "online-know", "offline-optimal"):
        assert f"\n{name} " in table
    about = json.loads((folder / "run.json").read_text())
    assert (about["version"], about["seed"], about["scenario"]["n_ttis"]) == (5, 4, 4)
    assert (about["hyperparameters"]["gamma"], about["hyperparameters"]["n_epochs"]) == (0.5, 3)
    assert about["packages"]["numpy"] == np.__version__
    rows = history(folder)
    assert [row["steps"] for row in rows] == [0, 128, 256, 384, 512]
    best = read_checkpoint(folder / "best.npz")[1]["validation"]
    assert best["score"] == max(row["score"] for row in rows[1:])
    events = EventAccumulator(str(folder / "tensorboard")).Reload()
    for name in ("share_of_optimum", "minus_online-know", "minus_online-general", "spilled"):
        logged = [event.value for event in events.Scalars(f"validation/{name}")]
        assert logged == pytest.approx([row[name] for row in rows])
    assert main(["evaluate", "--policies", str(folder), "--episodes", "20"]) == 0
    assert f"{rate:,.0f}" in capsys.readouterr().out
    assert main(["evaluate", "--policies", str(folder), "--env", "EHOFDMAHybrid-v0"]) == 2
    assert "minimum rates (no, not yes)" in capsys.readouterr().err


def test_a_new_run_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(brief("value")) == main(brief("value")) == 0
    first, second = sorted((tmp_path / "runs").iterdir())
    assert second.name == first.name + "-2"
    before = (first / "latest.npz").read_bytes()
    assert main([*brief(), "--out", str(first)]) == 2
    assert "never overwrites" in capsys.readouterr().err
    assert (first / "latest.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--algo", "value", *HYBRID], "cannot meet minimum rates"),
        (["--algo", "dqn", *HYBRID], "cannot meet minimum rates"),
        (["--algo", "sac", "--action", "discrete"], "sac cannot use action 'discrete'"),
        (["--algo", "value", *TRAFFIC], "cannot serve traffic"),
        (["--action", "power", "--hyper", "vary=true"], "vary needs"),
        (["--algo", "sac", "--hyper", "vary=true"], "vary needs ppo or value"),
        (["--algo", "td3", "--hyper", "actor_start=2"], "actor_start must be"),
        (["--algo", "ppp"], "did you mean 'ppo'"),
        (["--algo", "value", "--set", "battery_capacity=0"], "battery_capacity is 0"),
        (["--set", "n_tti=3"], "did you mean 'n_ttis'"),
        ([*SOLAR, "--set", "split=test"], "kept out of training"),
        (["--steps", "0"], "steps must be"),
        (["--seed", "1", "1"], "seeds must differ"),
        (["--hyper", "n_envs=7", "copies=2"], "multiple of copies"),
        (["--hyper", "gama=0.9"], "did you mean 'gamma'"),
        (["--hyper", "gamma=2"], "gamma must be"),
        (["--hyper", "layers=8"], "layers must be a list"),
        (["--hyper", "batch_size=1"], "refuses its hyperparameters"),
        (["--hyperparameters", "absent.toml"], "absent.toml"),
        (["--resume", "absent"], "not a run folder"),
        (["--resume", "absent", "--steps", "5"], "leave out --steps"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(
    arguments, cause, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert main(["train", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


@expected.no_progress
@pytest.mark.parametrize("algorithm", ["sac", "td3"])
def test_the_actor_waits_for_the_critic(algorithm, tmp_path):
    from eh_gym.agents.training.loop import learner_of

    run = Run.read(train(tmp_path / "run", "--hyper", "actor_start=0.5", algorithm=algorithm))
    learner = learner_of(run)

    def weights():
        parts = learner.model.actor, learner.model.critic
        return [next(part.parameters()).detach().numpy().copy() for part in parts]

    moved, before = [], weights()
    for until in (200, 400):
        learner.learn(until, 0, lambda _: None)
        moved.append([(new != old).any() for new, old in zip(weights(), before, strict=True)])
    assert moved == [[False, True], [True, True]]


def test_seeds_of_training_validation_and_test_are_apart():
    assert training_seed(0, 0) > RESERVED_SEEDS
    assert training_seed(0, 0) + 2**16 <= training_seed(0, 1)
    assert training_seed(0, 1000) + 2**16 <= training_seed(1, 0)
    assert training_seed(MAX_SEED, 1000) + 2**16 < VALIDATION_SEED


@expected.no_progress
@pytest.mark.parametrize("algorithm", ["ppo", "value"])
def test_no_recorded_episode_serves_two_splits(algorithm, tmp_path, monkeypatch, capsys):
    """Each episode's harvest is its number, and every draw of a whole run is watched."""
    episodes = [Episode(np.full((4, 3, 3), 1e-12), np.full(4, k / 1000)) for k in range(24)]
    save_episodes(tmp_path / "mine.npz", episodes)
    drawn, fill = {}, Source.fill

    def watch(self, seeds, indices, rows, out):
        fill(self, seeds, indices, rows, out)
        use = "test" if seeds[0] < RESERVED_SEEDS else "train"
        use = "validation" if seeds[0] == VALIDATION_SEED else use
        drawn.setdefault(use, set()).update(out.harvest[rows, 0, 0])

    monkeypatch.setattr(Source, "fill", watch)
    more = ["--set", f"recording={tmp_path / 'mine.npz'}", "--episodes", "6"]
    train(tmp_path / "run", *more, algorithm=algorithm)
    assert {use: len(found) for use, found in drawn.items()} == {
        "train": 16,
        "validation": 2,
        "test": 6,
    }
    assert "was trained on" not in capsys.readouterr().out
    assert len(set().union(*drawn.values())) == 24


@pytest.mark.parametrize("algorithm", ["ppo", "value"])
def test_a_run_that_diverges_says_so_and_keeps_its_checkpoint(algorithm, tmp_path, capsys):
    assert main([*brief(algorithm), "learning_rate=1e30", "--out", str(tmp_path)]) == 2
    assert "training diverged" in capsys.readouterr().err.splitlines()[-1]
    assert load(tmp_path / "latest.npz").action == "budget"
