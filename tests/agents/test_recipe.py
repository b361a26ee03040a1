"""The README's training lines end in a report, and a model is played only as it was trained."""

import re
from functools import partial
from pathlib import Path

import gymnasium as gym
import pytest

import eh_gym
from eh_gym.agents import FeatureObservation, GuidedAction, Learnable, make_vec_env, ppo_arguments
from eh_gym.baselines import Policy, compare
from eh_gym.scenario.presets import PRESETS
from tests.baselines.evaluation.own_loop import Repeat
from tests.eh_gym.support import NETWORK

sb3 = pytest.importorskip("stable_baselines3")
vec = sb3.common.vec_env

HYBRID = "EHOFDMAHybrid-v0"
BRIEF = {"episodes": 3, "yardstick": "none", "references": False}


@pytest.mark.slow
@pytest.mark.parametrize("env_id", PRESETS)
def test_the_readmes_lines_train_and_report_on_every_id(env_id, capsys):
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    (lines,) = [x for x in re.findall(r"```python\n(.*?)```", readme, re.S) if ".learn(" in x]
    shorter = {
        '"EHOFDMA-v0"': repr(env_id),
        "1_000_000": "1",
        ", env_id))": ", env_id, episodes=4))",
    }
    for old, new in shorter.items():
        assert lines.count(old) == 1
        lines = lines.replace(old, new)
    exec(lines, names := {})
    assert names["model"]._n_updates > 0
    table = capsys.readouterr().out
    assert table.startswith("4 test episodes")
    assert "Only mine played behind the wrapper Learnable." in table
    assert not re.search("^mine (was|had|plays)", table, re.M)


def saved(model, folder):
    model.save(folder / "m.zip")
    return type(model).load(folder / "m.zip")


def rates(policy, env_id, **keywords):
    return compare({"m": policy}, env_id, **BRIEF, **keywords).rates["m"].tolist()


@pytest.mark.parametrize("vector", [True, False])
@pytest.mark.parametrize(("env_id", "guided"), [(HYBRID, False), ("EHOFDMA-v0", True)])
def test_a_saved_model_is_refused_with_another_guided(env_id, guided, vector, tmp_path):
    right = partial(Learnable, guided=guided)
    envs = (
        make_vec_env(env_id, 4, learnable=True, guided=guided)
        if vector
        else right(gym.make(env_id))
    )
    model = sb3.PPO(env=envs, seed=1000, **ppo_arguments(envs))
    for wrong in (Learnable, lambda env: Repeat(Learnable(env))):
        with pytest.raises(ValueError, match=rf"partial\(Learnable, guided={guided}\)"):
            rates(Policy(saved(model, tmp_path), wrapper=wrong), env_id)
    assert rates(saved(model, tmp_path), env_id, wrapper=right) == rates(
        model, env_id, wrapper=right
    )


@pytest.mark.parametrize(
    ("make", "wrong", "cure"),
    [
        (lambda: make_vec_env(guided_action=True), None, "with"),
        (lambda: GuidedAction(gym.make("EHOFDMA-v0")), Repeat, "with"),
        (lambda: gym.make("EHOFDMA-v0"), GuidedAction, "without"),
    ],
)
def test_so_is_one_that_gains_or_loses_guided_action(make, wrong, cure, tmp_path):
    model = saved(sb3.PPO("MultiInputPolicy", make()), tmp_path)
    with pytest.raises(ValueError, match=f"a wrapper {cure} GuidedAction"):
        rates(model, "EHOFDMA-v0", wrapper=wrong)
    assert rates(model, "EHOFDMA-v0", wrapper=GuidedAction if cure == "with" else None)


def test_a_stations_model_needs_its_statistics_too(tmp_path):
    one = gym.wrappers.FlattenObservation(gym.make(NETWORK, n_stations=1, n_users=6, action="bid"))
    envs = vec.VecNormalize(vec.DummyVecEnv([lambda: one]))
    model = sb3.PPO("MlpPolicy", envs, n_steps=8, batch_size=8, seed=0).learn(8)
    assert rates(Policy(model, per_station=True), NETWORK, n_users=6)
    with pytest.raises(ValueError, match=r"VecNormalize\.load"):
        rates(Policy(saved(model, tmp_path), per_station=True), NETWORK, n_users=6)


def test_a_stations_model_is_told_of_per_station():
    stations, shell = eh_gym.parallel_env(), gym.Env()
    shell.observation_space = stations.observation_space("station_0")
    shell.action_space = stations.action_space("station_0")
    model = sb3.PPO("MultiInputPolicy", shell, n_steps=8, batch_size=8)
    with pytest.raises(ValueError, match="per_station=True"):
        rates(model, NETWORK)
    assert rates(Policy(model, per_station=True), NETWORK)


@pytest.mark.parametrize("wrapper", [Learnable, FeatureObservation])
@pytest.mark.parametrize("statistics", [None, "rewards", "observations"])
@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_behind_our_wrappers_only_lost_statistics_are_refused(
    algorithm, statistics, wrapper, tmp_path
):
    envs = vec.DummyVecEnv([lambda: wrapper(gym.make("EHOFDMA-v0"))])
    envs = vec.VecNormalize(envs, norm_obs=statistics == "observations") if statistics else envs
    small = {"n_steps": 20, "batch_size": 20} if algorithm == "PPO" else {"buffer_size": 20}
    model = getattr(sb3, algorithm)(
        "MlpPolicy", envs, seed=1, policy_kwargs={"net_arch": [4]}, **small
    )
    live = rates(model.learn(20), "EHOFDMA-v0", wrapper=wrapper)
    if statistics == "observations":
        with pytest.raises(ValueError, match=r"VecNormalize\.load"):
            rates(saved(model, tmp_path), "EHOFDMA-v0", wrapper=wrapper)
    else:
        assert rates(saved(model, tmp_path), "EHOFDMA-v0", wrapper=wrapper) == live
