"""Baselines, agents and users' policies under interference, handover delay and `receive`."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario, parallel_env
from eh_gym.agents import Learnable, LearnableVector, load
from eh_gym.baselines import Policy, Report, compare, controller, solve, sweep, tune
from eh_gym.baselines.registry import BASELINES, able
from eh_gym.cli import main
from tests.baselines.evaluation.own_loop import Plain, own_loop
from tests.eh_gym.envs.test_interference import LOOP, SHARED
from tests.eh_gym.envs.test_receive import logistic, threshold
from tests.eh_gym.episodes.test_positions import walk
from tests.eh_gym.support import IDS, LINK, NETWORK, TRAFFIC, actions_for, assert_same, episodes

QUICK = {"references": False, "yardstick": "none", "seed": 0}
NAMED = "tests.eh_gym.envs.test_receive:logistic"
ALL = {**SHARED, "handover_delay": 2, "csi_error_db": 1, "receive": logistic, "generator": walk}
COMBINED = [
    ("EHOFDMA-v0", {"receive": logistic}),
    (LINK, {"receive": logistic}),
    (NETWORK, {"csi_error_db": 1, **LOOP}),
    (NETWORK, {"handover_delay": 2}),
    (NETWORK, ALL),
]


def nothing(sent):
    return sent.mcs < 0


def untuned(*names):
    return {"options": {name: {} for name in names}, **QUICK}


@pytest.mark.parametrize(("env_id", "changes"), COMBINED)
def test_a_users_policy_is_ranked_as_its_own_loop_plays(env_id, changes):
    env = gym.make(env_id, n_ttis=16, **changes)
    rule = Plain(env)

    def batched(seen):
        return [rule({k: x[row] for k, x in seen.items()}) for row in range(len(seen["battery"]))]

    measures = {"bits": lambda schedule, _: schedule.total_rate}
    policies = {"one": rule, "many": Policy(batched, batched=True)}
    report = compare(policies, env_id, episodes=3, n_ttis=16, measures=measures, **QUICK, **changes)
    wanted, _ = own_loop(env, rule, 3, seed=0)
    for label in policies:
        assert_same([report.rates[label], report.measures["bits"][label]], [wanted, wanted])
    assert wanted.any()


@pytest.mark.parametrize(("env_id", "changes"), COMBINED)
def test_the_reference_is_ranked_as_its_controller_plays(env_id, changes):
    name = {LINK: "link-online", NETWORK: "network-online"}.get(env_id, "online-know")
    env = gym.make(env_id, n_ttis=16, **changes)
    act = controller(name, env)
    report = compare(name, env_id, episodes=3, n_ttis=16, **untuned(name), **changes)
    np.testing.assert_allclose(report.rates[name], own_loop(env, lambda _: act(), 3, 0)[0], 0.01)


@pytest.mark.parametrize(("env_id", "changes"), COMBINED)
def test_learnable_covers_it_single_and_vector(env_id, changes):
    env, envs = Learnable(gym.make(env_id, **changes)), gym.make_vec(env_id, 1, **changes)
    envs = LearnableVector(envs)
    env.reset(seed=0), envs.reset(seed=0)
    for action in actions_for(env, 13):
        (seen, reward, *_), (_, rewards, *_) = env.step(action), envs.step(action[None])
        assert env.observation_space.contains(seen)
        assert rewards[0] == pytest.approx(reward, abs=1e-9)


def test_varied_scenarios_keep_the_users_physics():
    own = {"n_ttis": 16, "handover_delay": 1, "receive": nothing, **SHARED}
    envs = LearnableVector(gym.make_vec(NETWORK, 8, **own), vary=True)
    for seed in range(8):
        envs.reset(seed=seed)
        infos = [envs.step(actions)[4] for actions in actions_for(envs, 6)]
        assert sum(info["spent"].sum() for info in infos) > sum(x["rate"].sum() for x in infos) == 0


@pytest.mark.filterwarnings("ignore:.*does not model")
@pytest.mark.parametrize("env_id", [*IDS, TRAFFIC, LINK, NETWORK])
def test_every_causal_baseline_and_agent_plays_through_receive(env_id):
    names = [*(x for x in able(BASELINES, Scenario.of(env_id)) if not BASELINES[x].offline), "ppo"]
    usual, alike, deaf = (
        compare(names, env_id, episodes=2, receive=rule, **untuned(*names)).rates
        for rule in (None, threshold, nothing)
    )
    assert_same(usual, alike)
    assert not np.any([*deaf.values()])
    assert usual["ppo"].all()


def test_with_receive_there_is_no_yardstick_unless_one_is_asked_for(tmp_path):
    report = compare("naive", episodes=30, receive=logistic, n_ttis=6)
    report.save(tmp_path / "report.json")
    assert (report.yardstick_name, report.setup["command"]) == ("none", None)
    assert "receive tests.eh_gym.envs.test_receive.logistic" in str(
        Report.load(tmp_path / "report.json")
    )
    assert report.summary()["naive"]["bler"] == pytest.approx(0.1, abs=0.02)
    usual = compare("naive", episodes=30, n_ttis=6)
    for name, rates in report.references.items():
        assert rates.sum() == pytest.approx(0.9 * usual.references[name].sum(), rel=0.03)
    asked = compare("naive", episodes=30, receive=logistic, n_ttis=6, yardstick="optimum")
    assert_same(asked.yardstick, usual.yardstick)
    assert "The yardstick does not play through receive" in str(asked.notes)


def test_solve_sweep_and_tune_play_through_it():
    s, (episode,) = Scenario.of(), episodes(1)
    wanted = compare("naive", episodes=1, receive=logistic, **QUICK).rates["naive"][0]
    assert solve("naive", s, episode, receive=NAMED).total_rate == wanted
    curves = sweep("naive", over={"n_users": [3, 10]}, episodes=1, receive=logistic, **QUICK)
    assert curves.reports[10].rates["naive"][0] == wanted

    def weak(sent):
        return np.broadcast_to(sent.power.sum(axis=2, keepdims=True) < 0.01, sent.mcs.shape)

    def rule(watts):
        return Policy(lambda state: watts + 0 * state.battery, sees="state", batched=True)

    search = {"start": {"watts": 0.006}, "episodes": 10, "generations": 8}
    assert (
        0.006 < tune(rule, receive=weak, **search)["watts"] < 0.0105 < tune(rule, **search)["watts"]
    )


def test_the_references_short_tuning_hears_it():
    def needs_3_db_more(sent):
        return threshold(sent._replace(sinr=sent.sinr / 2))

    own = {"episodes": 100, "n_ttis": 16, "receive": needs_3_db_more, "olla_step": 0}
    report = compare({"default": "link-online"}, LINK, options={"default": {}}, **own)
    assert report.references["link-online"].sum() > 1.2 * report.rates["default"].sum()


def test_a_checkpoint_keeps_results_through_receive_only_under_a_key(tmp_path):
    rules = [threshold]

    def rates(policy):
        own = {"receive": lambda sent: rules[-1](sent), "checkpoint": tmp_path}
        return compare({"it": policy}, episodes=2, **QUICK, **own).rates["it"]

    before = rates("naive"), rates(Policy("naive", key="v1"))
    rules.append(nothing)
    assert_same([rates("naive"), rates(Policy("naive", key="v1"))], [0 * before[0], before[1]])
    assert not rates(Policy("naive", key="v2")).any()
    assert compare("naive", episodes=2, checkpoint=tmp_path, **QUICK).rates["naive"].all()


@pytest.mark.slow
def test_workers_give_the_same():
    own = {"episodes": 300, "receive": logistic, "generator": walk, **QUICK}
    assert_same(*(compare("naive", jobs=jobs, **own).rates for jobs in (1, 2)))


def test_the_commands_take_it_by_name(capsys, tmp_path):
    flags = ["--receive", NAMED, "--episodes", "4", "--set", "n_ttis=4"]
    assert main(["evaluate", *flags, "--json", str(tmp_path / "report.json")]) == 0
    report = Report.load(tmp_path / "report.json")
    assert f"--receive {NAMED}" in report.setup["command"]
    assert_same(
        report.rates, compare([*report.rates], episodes=4, n_ttis=4, receive=logistic).rates
    )
    assert main(["sweep", *flags, "--over", "n_users=2,3"]) == 0
    assert f"receive {NAMED}" in capsys.readouterr().out


def test_network_online_delivers_64_per_cent_on_a_shared_carrier_under_a_loose_bound():
    own = {"arrival_rate": 0.07, **SHARED}
    report = compare("network-online", NETWORK, **untuned("network-online"), **own)
    assert report.summary()["network-online"]["delivered"] > 0.64
    report = compare("network-online", NETWORK, episodes=2, options={"network-online": {}}, **own)
    assert (report.rates["network-online"] < report.yardstick).all()
    assert "The bound ignores interference" in str(report.notes)


@pytest.mark.parametrize("changes", [{"csi_error_db": 2, "olla_step": 0.2}, {"handover_delay": 4}])
def test_network_online_sets_margins_and_hands_over_less_as_it_pays(changes):
    plain = {"trust": 1, "caution": 0, "last_chance": 0, "patience": 0}
    rows, options = dict.fromkeys(("own", "plain"), "network-online"), {"own": {}, "plain": plain}
    report = compare(rows, NETWORK, episodes=40, options=options, **QUICK, **changes)
    gain, half_width = report.difference("own", "plain")
    assert gain > half_width


SOLVER = Policy(lambda *_: None, sees="episode")


@pytest.mark.parametrize(
    ("policy", "env_id", "changes", "message"),
    [
        ("offline-optimal", IDS[0], {"receive": logistic}, "cannot play through receive"),
        ("hybrid-rounded", IDS[1], {"receive": logistic}, "cannot play through receive"),
        (SOLVER, IDS[0], {"receive": logistic}, "cannot play through receive"),
        (SOLVER, NETWORK, SHARED, "does not model a shared carrier"),
        (SOLVER, NETWORK, {"handover_delay": 1}, "does not model a handover delay"),
        ("ppo", NETWORK, SHARED, "imperfect links in a network .* eh-gym train"),
        ("ppo", NETWORK, {"csi_error_db": 1, **LOOP}, "imperfect links in a network"),
        ("ppo", NETWORK, {"handover_delay": 2}, "handover_delay above 1"),
    ],
)
def test_what_is_refused(policy, env_id, changes, message):
    with pytest.raises(ValueError, match=message):
        compare({"it": policy}, env_id, episodes=1, **changes)


def test_a_shipped_agent_refuses_in_a_users_loop_too():
    with pytest.raises(ValueError, match="imperfect links in a network"):
        load("ppo", NETWORK).on(gym.make(NETWORK, **SHARED))


def test_the_commands_play_the_functions_of_a_registered_id(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib")
    own = {"n_ttis": 6, "generator": walk, "receive": logistic}
    spec = replace(gym.spec(IDS[0]), id="Own-v0", kwargs=own)
    monkeypatch.setitem(gym.registry, "Own-v0", spec)
    flags = ["--policies", "naive", "--seed", "0", "--out", str(tmp_path / "a.png")]
    assert main(["render", "--env", "Own-v0", *flags]) == 0
    rate = compare("naive", episodes=1, **QUICK, **own).rates["naive"][0]
    assert f"naive: {rate:,.0f} bit/s, through receive" in capsys.readouterr().out
    for command in (["evaluate"], ["sweep", "--over", "n_users=2,3"]):
        assert main([*command, "--env", "Own-v0", "--episodes", "2"]) == 0
        assert "offline-optimal" not in capsys.readouterr().out


def test_pettingzoo_plays_all_of_it_behind_learnable():
    pytest.importorskip("pettingzoo")
    env, stations = Learnable(gym.make(NETWORK, **ALL)), parallel_env(wrapper=Learnable, **ALL)
    env.reset(seed=0), stations.reset(seed=0)
    for action in actions_for(env, 20):
        seen, reward, *_ = env.step(action)
        own, rewards, *_ = stations.step(
            dict(zip(stations.agents, np.split(action, 3), strict=True))
        )
        assert_same([own["station_2"]["users"], rewards["station_2"]], [seen["users"][2], reward])
