"""The recipes of docs/libraries.md run on the real libraries, whose own loops agree with ours."""

import re
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.scenario.presets import PRESETS, TEST_SEED
from tests import expected

PAGE = (Path(__file__).parents[1] / "docs/libraries.md").read_text("utf-8")
RECIPES = dict(re.findall(r"^## ([^\n]*).*?^```python\n(.*?)^```", PAGE, re.S | re.M))
RATE_PER_REWARD = 15 * 933  # The subcarriers of EHOFDMA-v0, all at the top MCS.

pytestmark = pytest.mark.filterwarnings("ignore:.*is set to None:UserWarning")  # Minari's credits.


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def run(heading):
    names = {"__name__": "__main__"}
    exec(compile(RECIPES[heading], heading, "exec"), names)
    return SimpleNamespace(**names)


def test_every_recipe_has_a_test():
    torch = ["A torch loop", "TorchRL", "TorchRL with PettingZoo"]
    assert list(RECIPES) == ["Stable-Baselines3", *torch, "Minari"]
    assert PAGE.count("```python") == len(RECIPES)


def beats_online_know(report):
    gain, margin = report.difference(next(iter(report.rates)), "online-know")
    return gain > margin


@pytest.mark.slow
def test_stable_baselines3():
    from stable_baselines3.common.evaluation import evaluate_policy

    done = run("Stable-Baselines3")
    assert beats_online_know(done.report)
    envs = done.make_vec_env("EHOFDMA-v0", seed=TEST_SEED, learnable=True)
    returns, _ = evaluate_policy(done.model, envs, 5, return_episode_rewards=True)
    np.testing.assert_allclose(
        done.report.rates["sb3"][:5], np.multiply(returns, RATE_PER_REWARD), atol=0.1
    )


@pytest.mark.slow
def test_a_torch_loop():
    done = run("A torch loop")
    env, rates = done.Learnable(gym.make("EHOFDMA-v0")), np.zeros(5)
    for episode in range(5):
        observation, _ = env.reset(seed=None if episode else TEST_SEED)
        for _ in range(14):
            observation, *_, info = env.step(done.act(observation))
            rates[episode] += info["rate"]
    np.testing.assert_array_equal(done.report.rates["torch"][:5], rates)
    assert beats_online_know(done.report)


@pytest.mark.slow
def test_torchrl():
    done = run("TorchRL")
    assert beats_online_know(done.report)
    plain = gym.wrappers.RecordEpisodeStatistics(gym.make("EHOFDMA-v0"))
    env = done.GymWrapper(done.Learnable(plain))
    env.set_seed(TEST_SEED)  # It resets, so the rollout starts at the second episode.
    with done.set_exploration_type(done.ExplorationType.DETERMINISTIC):
        env.rollout(5 * 14, done.actor, break_when_any_done=False)
    rates = np.multiply(plain.return_queue, RATE_PER_REWARD)[-5:]
    np.testing.assert_allclose(done.report.rates["torchrl"][1:6], rates, atol=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested using")
def test_torchrl_with_pettingzoo():
    done = run("TorchRL with PettingZoo")
    gain, margin = done.report.difference("mappo", "random")
    assert gain > margin
    stations, bits = done.eh_gym.parallel_env(wrapper=done.Learnable), 0
    seen, _ = stations.reset(seed=TEST_SEED)
    while stations.agents:
        seen, *_, infos = stations.step({name: done.act(own) for name, own in seen.items()})
        bits += sum(info["delivered"] for info in infos.values())
    assert done.report.rates["mappo"][0] == pytest.approx(bits, rel=0.02)  # A batch rounds apart.


@expected.empty_episodes
@pytest.mark.parametrize(
    ("env_id", "action"),
    [
        *((env_id, None) for env_id in PRESETS),
        ("EHOFDMA-v0", "discrete"),
        ("EHOFDMA-v0", "allocation"),
    ],
)
def test_torchrl_accepts_the_spaces(env_id, action):
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(env_id, action=action, n_ttis=4)
    check_env_specs(env, seed=0)
    assert env.rollout(10)["next", "terminated"].flatten().tolist() == [False] * 3 + [True]


@pytest.mark.parametrize("env_id", ["EHOFDMAHybrid-v0", "EHOFDMATraffic-v0"])
def test_torchrl_reads_the_cost(env_id):
    from torchrl.envs import GymEnv, default_info_dict_reader

    env = GymEnv(env_id)
    env.set_info_dict_reader(default_info_dict_reader(["cost"])).set_seed(0)
    silence = -env.action_spec.one()  # It leaves users short, and drops every packet.
    steps, twin = env.rollout(64, lambda *seen: silence), gym.make(env_id)
    twin.reset(options={"episode": env.unwrapped.episode})
    costs = [twin.step(action.numpy())[4]["cost"] for action in steps["action"]]
    assert all(isinstance(cost, float) for cost in costs)
    assert sum(costs) > 0
    np.testing.assert_allclose(steps["next", "cost"].flatten(), costs)


def replays(dataset, scenario):
    """Hold that the recovered environment gives the recorded episodes again."""
    env = dataset.recover_environment()
    assert env.unwrapped.scenario == scenario
    notes = dataset.storage.get_episode_metadata(range(len(dataset)))
    for episode, note in zip(dataset, notes, strict=True):
        infos = [env.reset(seed=int(note["seed"]))[1], *(env.step(a)[4] for a in episode.actions)]
        np.testing.assert_equal(episode.infos, {k: [i[k] for i in infos] for k in infos[0]})
    return len(dataset)


def test_minari():
    assert replays(run("Minari").dataset, Scenario(n_users=4)) == 5


@expected.empty_episodes
@pytest.mark.parametrize("env_id", PRESETS)
def test_minari_records_every_id_with_a_scenario_and_a_wrapper(env_id):
    import minari

    from eh_gym.agents import ShapedReward

    scenario = Scenario.of(env_id, n_ttis=4)
    env = ShapedReward(gym.make(env_id, scenario=scenario, full_info=True))
    recorder = minari.DataCollector(env, record_infos=True)
    recorder.reset(seed=3)
    recorder.action_space.seed(0)
    for _ in range(4):
        recorder.step(recorder.action_space.sample())
    assert replays(recorder.create_dataset("random-v0"), scenario) == 1
