"""What other libraries and subclasses rely on: the state, the info, specs and warnings."""

import inspect
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import eh_gym
from eh_gym import Episode, Scenario
from eh_gym.envs import EHOFDMAEnv, EHOFDMAVectorEnv
from tests.eh_gym.support import IDS, TRAFFIC, actions_for, assert_same

every_id = pytest.mark.parametrize("env_id", [*IDS, TRAFFIC])
both_kinds = pytest.mark.parametrize("make", [gym.make, gym.make_vec])
RECORDING = Path(__file__).parents[2] / "data" / "episodes-v1.npz"


def flat(scenario, rng):
    return Episode(np.full(scenario.shape, 1e-12), rng.random(scenario.n_ttis) / 10)


@every_id
@both_kinds
def test_the_keys_come_in_the_spaces_order(env_id, make):
    env = make(env_id, site="miami", wake_energy=0.01)
    first, second = env.reset(seed=0)[0], env.step(env.action_space.sample())[0]
    assert list(first) == list(second) == list(env.observation_space)


@every_id
def test_the_state_is_the_present_in_physical_units(env_id):
    env, envs = gym.make(env_id, n_ttis=12), gym.make_vec(env_id, 2, n_ttis=12)
    observation, _ = env.reset(seed=1)
    envs.reset(seed=0)
    episode, s = env.unwrapped.episode, env.unwrapped.scenario
    for tti, action in enumerate(actions_for(env, 12)):
        state = env.unwrapped.state
        assert (type(state), type(state.tti), state.tti) == (eh_gym.State, int, tti)
        assert state.harvest == episode.harvest[tti]
        assert np.array_equal(state.gains, episode.gains[tti])
        assert state.battery == envs.state.battery[1]
        assert state.battery == pytest.approx(observation["battery"][0] * s.battery_capacity)
        state.gains[:] = state.need[:] = 0  # They are copies.
        observation = env.step(action)[0]
        envs.step([action] * 2)
    assert (env.unwrapped.state.tti, env.unwrapped.state.gains.max()) == (12, 0)


@every_id
def test_full_info_has_one_form_in_reset_and_step(env_id):
    env = gym.make(env_id, full_info=True, n_ttis=12)
    infos = [env.reset(seed=0)[1], *(env.step(a)[4] for a in actions_for(env, 12)), env.reset()[1]]
    forms = [{k: (np.shape(v), np.asarray(v).dtype) for k, v in info.items()} for info in infos]
    assert all(form == forms[0] for form in forms)
    rates = np.array(env.unwrapped.scenario.mcs_rates)
    for info in infos:
        counted = np.bincount(info["users"], rates[info["mcs"]], len(info["user_rates"]))
        assert np.array_equal(counted, info["user_rates"])
    assert (infos[-1]["rate"], infos[-1]["battery"]) == (0, env.unwrapped.state.battery)


@every_id
@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_vectors_full_info_is_that_of_single_environments(env_id, autoreset):
    options = {"full_info": True, "n_ttis": 12}
    ours = gym.make_vec(env_id, 2, autoreset_mode=autoreset, **options)
    theirs = gym.make_vec(env_id, 2, "sync", {"autoreset_mode": autoreset}, **options)
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for action in actions_for(ours, 15):
        assert_same(ours.step(action), theirs.step(action))


@both_kinds
@pytest.mark.parametrize("name", ["scenario", "action_mode"])
def test_what_would_be_ignored_cannot_be_assigned(make, name):
    env = make("EHOFDMA-v0").unwrapped
    with pytest.raises(AttributeError, match=r"make another with gym\.make"):
        setattr(env, name, getattr(env, name))


def test_an_environment_can_be_inspected_before_its_first_reset():
    env = gym.make("EHOFDMA-v0")
    assert not env.has_wrapper_attr("episode")
    assert "step" in dict(inspect.getmembers(env.unwrapped))


@both_kinds
def test_an_unknown_keyword_is_pythons_own_error_too(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make("EHOFDMA-v0", frameskip=1)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "keywords",
    [
        {"scenario": Scenario.of(TRAFFIC, n_users=3), "n_ttis": np.int64(20)},
        {"transition_matrix": np.eye(3)[::-1], "min_rate": np.arange(10.0)},
        {"trace": np.sin(np.arange(600) * np.pi / 12 - 1.57).clip(0), "full_info": np.True_},
        {"recording": RECORDING, "probe_power": np.float32(0.25)},
        {"generator": flat},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_spec_survives_json_with_any_keyword(keywords):
    env = gym.wrappers.FlattenObservation(gym.make("EHOFDMA-v0", **keywords))
    spec = EnvSpec.from_json(pickle.loads(pickle.dumps(env.spec)).to_json())
    twin = gym.make(spec)
    assert twin.unwrapped.scenario == env.unwrapped.scenario
    assert_same(twin.reset(seed=3), env.reset(seed=3))
    assert env.spec == spec


def test_a_vectors_spec_survives_json():
    envs = gym.make_vec("EHOFDMA-v0", 2, autoreset_mode=AutoresetMode.SAME_STEP)
    twin = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (twin.num_envs, twin.autoreset_mode) == (2, AutoresetMode.SAME_STEP)


def test_a_generator_without_a_name_cannot_be_stored():
    with pytest.raises(ValueError, match="define it at the top of a module"):
        gym.make("EHOFDMA-v0", generator=lambda s, rng: flat(s, rng)).spec.to_json()


@pytest.mark.parametrize("base", [EHOFDMAEnv, EHOFDMAVectorEnv])
def test_a_subclass_changes_the_reward(base):
    class Frugal(base):
        def step(self, action):
            observation, _, *ends, info = super().step(action)
            return observation, self.state.battery, *ends, info

    env = Frugal(full_info=True, n_users=3)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(env.action_space.low)
    assert reward == info["battery"] > 0


def test_a_tensor_is_an_action():
    torch = pytest.importorskip("torch")
    env, tensor = gym.make("EHOFDMA-v0"), torch.tensor([0.5], requires_grad=True)
    rewards = []
    for action in ([0.5], tensor, [tensor[0]], tensor.bfloat16()):
        env.reset(seed=0)
        rewards.append(env.step(action)[1])
    assert rewards == [rewards[0]] * 4


def test_whole_numbers_may_be_floats():
    assert (
        repr(Scenario(n_ttis=8.0, n_users=1e1, n_subcarriers=np.float32(2)).shape) == "(8, 2, 10)"
    )


@pytest.mark.parametrize("k", [1e-7, 1e-6, 1e6])
def test_the_refusal_of_a_clipped_channel_gives_a_probe_that_cures_it(k):
    scaled = {"max_harvest": 0.112 * k, "battery_capacity": 0.2 * k, "reference_gain": 2.4e-11 / k}
    with pytest.raises(ValueError, match="`channel` would be clipped") as caught:
        gym.make("EHOFDMA-v0", **scaled)
    probe = float(str(caught.value).rpartition("probe_power=")[2])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        seen = gym.make("EHOFDMA-v0", probe_power=probe, **scaled).reset(seed=0)[0]["channel"]
    np.testing.assert_allclose(seen, gym.make("EHOFDMA-v0").reset(seed=0)[0]["channel"], atol=1e-6)


def test_a_generators_gains_are_checked_at_its_first_episode():
    env = gym.make("EHOFDMA-v0", generator=flat, probe_power=1e6)
    for _ in range(2):
        with pytest.raises(ValueError, match=r"set probe_power=0\.001"):
            env.reset(seed=0)


@pytest.mark.parametrize(
    ("env_id", "changes", "cause"),
    [
        (IDS[0], {"battery_capacity": 0}, "battery_capacity is 0"),
        (IDS[0], {"max_harvest": 0}, "are all 0"),
        (IDS[0], {"circuit_power": 0.3}, "circuit_power and wake_energy take it all"),
        (IDS[0], {"circuit_power": 0.15, "leakage": 0.8}, "at most 0.14 W"),
        (IDS[0], {"noise_power": 1}, "reach no MCS level"),
        (TRAFFIC, {"deadline": 65}, "no packet arrives"),
        (TRAFFIC, {"packet_bits": 2 * 12 * 12 * 933 + 1}, "even half of packet_bits"),
    ],
)
def test_a_scenario_in_which_nothing_can_be_sent_says_why(env_id, changes, cause):
    with pytest.warns(UserWarning, match=f"nothing can be sent.*{cause}"):
        env = gym.make(env_id, **changes)
    env.reset(seed=0)
    assert not any(env.step(env.action_space.high)[1] for _ in range(14))
