"""A user's own rule for which blocks arrive."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import eh_gym
from tests.eh_gym.envs.test_interference import SHARED
from tests.eh_gym.support import (
    IDS,
    LINK,
    NETWORK,
    TRAFFIC,
    actions_for,
    assert_same,
    episodes,
    play,
)

NEEDED = np.array(eh_gym.Scenario().mcs_snr)
SETTINGS = [*((x, {}) for x in (*IDS, TRAFFIC, LINK, NETWORK)), (NETWORK, SHARED)]
every_setting = pytest.mark.parametrize(("env_id", "changes"), SETTINGS)


def logistic(sent):
    excess_db = 10 * np.log10(sent.sinr / NEEDED[sent.mcs])
    return sent.draw > 1 / (1 + 9 * np.exp(excess_db / 0.2))


def threshold(sent):
    return sent.sinr >= NEEDED[sent.mcs]


def watched(env_id, seed=0, steps=14, actions=0, episode=None, **changes):
    shown = []
    env = gym.make(
        env_id, receive=lambda x: shown.append(x) or logistic(x), full_info=True, **changes
    )
    env.reset(seed=seed, options=episode and {"episode": episode})
    infos = [env.step(action)[4] for action in actions_for(env, steps, actions)]
    return env.unwrapped, shown, infos


@every_setting
def test_the_threshold_gives_what_is_built_in(env_id, changes):
    own, usual = (gym.make(env_id, n_ttis=14, **changes, receive=x) for x in (threshold, None))
    assert_same(own.reset(seed=1), usual.reset(seed=1))
    assert_same(play(own, actions_for(own, 20)), play(usual, actions_for(own, 20)))


def test_what_it_is_shown_follows_the_model():
    env, shown, infos = watched(NETWORK, csi_error_db=1, **SHARED)
    s, energy = env.scenario, 0
    for gains, sent, info in zip(env.episode.gains, shown, infos, strict=False):
        assert_same(
            [sent.users[0], sent.mcs[0], sent.gains[0]], [info["users"], info["mcs"], gains]
        )
        for k, n in np.ndindex(3, 12):
            heard = sent.power[0, :, n] * gains[:, n, sent.users[0, k, n]]
            sinr = heard[k] / (s.noise_power + np.delete(heard, k).sum())
            assert sent.sinr[0, k, n] == pytest.approx(sinr, rel=1e-9)
        with np.errstate(all="ignore"):
            assert_same(info["failed"], (~logistic(sent) & (sent.mcs > 0))[0])
        assert info["rate"] == (np.array(s.mcs_rates)[info["mcs"]] * ~info["failed"]).sum()
        overhead = (info["spent"] - sent.power.sum()) / 0.02  # of the circuit, and of waking
        assert overhead == pytest.approx(round(overhead), abs=1e-9)
        energy += sent.power.sum()
    assert energy > 0


def test_a_tenth_of_the_blocks_fail_at_the_threshold():
    envs = gym.make_vec("EHOFDMA-v0", 200, receive=logistic, full_info=True)
    envs.reset(seed=0)
    infos = [envs.step(np.zeros((200, 1)))[4] for _ in range(14)]
    failed, sent = (sum(np.count_nonzero(info[key]) for info in infos) for key in ("failed", "mcs"))
    assert failed / sent == pytest.approx(0.1, abs=3 * (0.09 / sent) ** 0.5)


def test_the_outer_loop_hears_its_failures():
    env = gym.make("EHOFDMA-v0", olla_step=0.1, full_info=True, receive=lambda x: x.users > 4)
    env.reset(seed=0)
    observation, *_, info = env.step([1.0])
    blocks = np.bincount(info["users"], info["mcs"] > 0, 10)
    lost = np.arange(10) <= 4
    assert (blocks @ lost > 0, blocks @ ~lost > 0) == (True, True)
    np.testing.assert_allclose(env.unwrapped.state.margins, blocks * np.where(lost, 0.1, -0.1 / 9))
    np.testing.assert_allclose(15 * observation["nacks"], blocks * lost, rtol=1e-6)


def test_luck_belongs_to_the_episode():
    def draws(**keywords):
        return np.array([sent.draw for sent in watched(NETWORK, **keywords)[1]])

    first, (drawn,) = draws(), episodes(1, NETWORK)
    assert len(np.unique(first)) == first.size
    assert_same(first, draws(actions=1))
    assert_same(first, draws(seed=9, episode=pickle.loads(pickle.dumps(drawn))))
    assert (first != draws(seed=1)).all()

    def flat(s, rng):
        return {"gains": np.full(s.shape, 1e-12)}

    assert (draws(generator=flat) != draws(generator=flat, seed=1)).all()
    one, other = (
        eh_gym.Episode(drawn.gains, x * drawn.harvest, 0, drawn.arrivals) for x in (1, 0.5)
    )
    assert_same(draws(episode=one), draws(episode=one, seed=1))
    assert (draws(episode=one) != draws(episode=other)).all()


@every_setting
@pytest.mark.parametrize("render_mode", [None, "ansi"])
def test_a_vector_plays_what_single_environments_play(env_id, changes, render_mode):
    options = {"n_ttis": 12, "receive": logistic, "render_mode": render_mode, **changes}
    native, plain = (
        gym.make_vec(env_id, 3, vectorization_mode=mode, **options)
        for mode in ("vector_entry_point", "sync")
    )
    assert_same(native.reset(seed=4), plain.reset(seed=4))
    for step, actions in enumerate(actions_for(native, 30)):
        assert_same(native.step(actions)[:4], plain.step(actions)[:4])
        if step == 3:
            native.reset(options={"reset_mask": np.array([False, True, False])})
            plain.reset(options={"reset_mask": np.array([False, True, False])})
    assert render_mode is None or native.render() == plain.render()


def test_it_may_change_what_it_gets():
    def careless(sent):
        answer = logistic(sent)
        for part in sent:
            part[:] = -7
        return answer.tolist()

    one, other = (gym.make(LINK, receive=rule, full_info=True) for rule in (careless, logistic))
    assert_same(one.reset(seed=0), other.reset(seed=0))
    assert_same(play(one, actions_for(one, 20)), play(other, actions_for(one, 20)))


def test_specs_copies_and_names():
    env = gym.make(LINK, receive=logistic)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.spec.kwargs["receive"] == f"{__name__}:logistic"
    env.reset(seed=0), again.reset(seed=0)
    twins = again, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    wanted = play(env, actions_for(env, 20))
    for twin in twins:
        assert_same(play(twin, actions_for(env, 20)), wanted)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda sent: sent.draw, r"not float64 values of the shape \(1, 1, 12\)"),
        (lambda sent: sent.mcs[0] > 0, r"in the shape \(1, 1, 12\) .* of the shape \(1, 12\)"),
        (lambda sent: None, "True or False for each block, .* not None"),
        (lambda sent: True, r"not bool values of the shape \(\)"),
        (lambda sent: [[True], [True, False]], "True or False for each block"),
    ],
)
def test_a_wrong_answer_is_named_and_changes_nothing(answer, message):
    rules = [answer]
    env, usual = gym.make(LINK, receive=lambda sent: rules[-1](sent)), gym.make(LINK)
    env.reset(seed=0), usual.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.unwrapped.step(np.ones(19))
    rules.append(threshold)
    assert_same(play(env, actions_for(env, 9)), play(usual, actions_for(env, 9)))


@pytest.mark.parametrize("receive", [3, "logistic", "no_such_module:rule", "math:pi"])
def test_it_must_be_a_function(receive):
    with pytest.raises(ValueError, match="module:name"):
        gym.make(LINK, receive=receive)
