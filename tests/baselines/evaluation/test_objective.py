"""A researcher's own reward and ranking, against loops that use none of the code under test."""

import json
import shlex
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Scenario
from eh_gym.baselines import Policy, Report, compare, controller, solve, sweep, tune
from eh_gym.baselines.evaluation.policies.loading import Tuning
from eh_gym.cli import main
from eh_gym.envs import EHOFDMAEnv, Tti
from tests import expected

TRAFFIC, NETWORK = "EHOFDMATraffic-v0", "EHOFDMANetwork-v0"
SHORT = {"n_ttis": 16}


def fair(tti):
    return np.log1p(tti.user_rates).mean(axis=-1)


def loss(tti):
    return -tti.spent - 1e-5 * tti.dropped


def everything(tti):
    """It changes with every array, and with the place of each number in it."""
    names = [name for name in Tti.__annotations__ if name[0] != "_"]
    rows = np.hstack([getattr(tti, name).reshape(len(tti.rate), -1) for name in names])
    return np.log1p(np.abs(rows)) @ np.cos(np.arange(rows.shape[1]))


def age(schedule, episode):
    """The mean number of TTIs since a user last had a packet delivered."""
    ttis = np.arange(len(schedule.rates))[:, None]
    latest = np.maximum.accumulate(np.where(schedule.user_delivered > 0, ttis, -1))
    return (ttis - latest).mean()


def loop(env, act, episodes):
    returns = np.zeros(episodes)
    for k in range(episodes):
        observation, done = env.reset(seed=None if k else 3)[0], False
        while not done:
            observation, reward, done, _, _ = env.step(act(observation))
            returns[k] += reward
    return returns


@pytest.mark.parametrize(
    ("env_id", "rule", "mode", "changes"),
    [
        ("EHOFDMA-v0", "online-know", "budget", {}),
        ("EHOFDMAHybrid-v0", "random", "allocation", {}),
        ("EHOFDMALink-v0", "link-online", "link", SHORT),
        (NETWORK, "network-online", "full", SHORT | {"shared_carrier": True, "link_margin": 2}),
    ],
)
def test_the_return_is_that_of_the_users_own_loop(env_id, rule, mode, changes):
    env = gym.make(env_id, action=mode, reward=everything, **changes)
    env.action_space.seed(0)
    action = env.action_space.sample()
    keywords = {"episodes": 4, "seed": 3, "references": False, "options": {rule: {}}}
    rows = {"mine": Policy(lambda _: action, action=mode), rule: rule}
    report = compare(rows, env_id, reward=everything, **keywords, **changes)
    returns = report.measures["return"]
    assert returns["mine"] == pytest.approx(loop(env, lambda _: action, 4), rel=1e-12)
    if rule != "random":  # A controller's actions pass through float32.
        act = controller(rule, env)
        assert returns[rule] == pytest.approx(loop(env, lambda _: act(), 4), rel=1e-5)
    assert list(report.summary()) == sorted(returns, key=lambda name: -returns[name].mean())


def test_an_offline_solver_has_the_return_of_its_actions():
    env = gym.make("EHOFDMA-v0", action="allocation", reward=fair)
    env.reset(seed=3)
    plan = iter(solve("offline-optimal", Scenario(), env.unwrapped.episode).actions)
    report = compare("offline-optimal", reward=fair, episodes=1, seed=3)
    assert report.measures["return"]["offline-optimal"] == loop(env, lambda _: next(plan), 1)


def test_a_checkpoint_and_workers_change_no_return(tmp_path):
    keywords = {"policies": ["random", "naive"], "episodes": 6, "action": "power"}
    compare(**keywords, reward=fair, checkpoint=tmp_path)
    plain = compare(**keywords, reward=everything).measures["return"]
    for more in ({"checkpoint": tmp_path}, {"jobs": 2}):
        np.testing.assert_equal(
            compare(**keywords, reward=everything, **more).measures["return"], plain
        )


def test_the_table_speaks_of_the_reward_alone(tmp_path):
    rows = ["offline-optimal", "online-know", "proportional-fair"]
    report = compare(rows, reward=fair, episodes=30, yardstick="optimum")
    first, row = next(iter(report.summary().items()))
    assert first == "proportional-fair"
    assert not {"share", "covered", "score"} & row.keys()
    returns = report.measures["return"]
    assert row["difference"] == pytest.approx((returns[first] - returns["online-know"]).mean())
    assert report.difference(first, "online-know") == (row["difference"], row["difference_ci"])
    assert "Share" not in str(report)
    report.to_latex(tmp_path / "a.tex")
    tex = (tmp_path / "a.tex").read_text()
    assert r"\textbf{proportional-fair}" in tex
    assert "the highest return" in tex
    report.save(tmp_path / "a.json")
    assert str(Report.load(tmp_path / "a.json")) == str(report)
    by_rate = compare(rows, reward=fair, rank_by="rate", episodes=30).summary()
    assert next(iter(by_rate.values()))["share"] == 1
    assert by_rate[first]["return"] == row["return"]


@pytest.mark.parametrize(
    ("rank_by", "ascending", "lowest_first"),
    [
        *((key, None, True) for key in ("spent", "delay", "delay_95", "dropped", "dropped_2")),
        *((key, None, False) for key in ("fairness", "bits_per_energy", "asleep", "age")),
        ("age", True, True),
        ("spent", False, False),
    ],
)
def test_a_measure_knows_which_way_is_better(rank_by, ascending, lowest_first):
    rows, keywords = ["random", "max-rate", "earliest-deadline"], {"measures": {"age": age}}
    keywords |= {"rank_by": rank_by, "ascending": ascending, "references": "max-rate"}
    report = compare(rows, TRAFFIC, episodes=10, **keywords, **SHORT)
    values = [row[rank_by] for row in report.summary().values()]
    assert (
        values == sorted(values, reverse=not lowest_first) != sorted(values, reverse=lowest_first)
    )
    assert (report.yardstick_name == "none") == (rank_by != "dropped")
    assert report.summary()["max-rate"]["difference"] == 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"rank_by": "spend"}, "did you mean 'spent'"),
        ({"rank_by": "delay"}, "unknown measure in rank_by"),
        ({"rank_by": "return"}, "needs your own reward="),
        ({"ascending": True}, "ascending needs a rank_by"),
        ({"rank_by": "spent", "ascending": "yes"}, "True, False or None"),
        ({"reward": fair, "measures": {"return": age}}, "already has 'return'"),
        ({"reward": 3}, "reward must be a function"),
    ],
)
def test_a_wrong_objective_is_refused(keywords, message):
    for call in (compare, tune):
        with pytest.raises(ValueError, match=message):
            call("proportional-fair", **keywords)


def test_a_schedule_has_each_users_bits_and_each_subcarriers_power():
    env = gym.make(NETWORK).unwrapped
    env.reset(seed=0)
    s, schedule = env.scenario, solve("network-online", env.scenario, env.episode)
    assert (schedule.user_delivered.sum(axis=0) == schedule.user_rates).all()
    assert (schedule.user_delivered.sum(axis=1) == schedule.rates).all()
    gains = np.take_along_axis(env.episode.gains, schedule.users[..., None], axis=3)[..., 0]
    assert schedule.power == pytest.approx(np.take(s.mcs_snr, schedule.mcs) * s.noise_power / gains)


class Fair(EHOFDMAEnv):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward - 5 * (rest[-1]["spilled"] > 0), *rest


class Watched(EHOFDMAEnv):
    def step(self, action):
        return super().step(action)


def test_a_subclass_that_changes_the_reward_is_refused():
    for call in (compare, tune):
        with pytest.raises(ValueError, match=r"Fair changes the reward .* reward="):
            call("proportional-fair", Fair)
    assert compare("naive", Fair, rank_by="rate", episodes=2).rank_by == "rate"
    assert compare("naive", Fair, reward=fair, episodes=2).rank_by == "return"
    assert compare("naive", Watched, episodes=2).rank_by is None


def test_a_registered_reward_is_the_objective():
    spec = gym.make("EHOFDMA-v0", reward=fair).spec
    again = gym.envs.registration.EnvSpec.from_json(spec.to_json())
    reports = compare("naive", again, episodes=3), compare("naive", reward=fair, episodes=3)
    np.testing.assert_equal(*(each.measures for each in reports))


def spender(share):
    return Policy(lambda state: share * state.battery, sees="state", batched=True)


def test_tuning_finds_the_best_of_a_reward_whose_optimum_is_known(tmp_path):
    def near_a_fifth(tti):
        return -((tti.spent / 0.208 - 0.2) ** 2) - 1

    full = {"initial_battery": 0.208, "n_ttis": 1, "episodes": 20, "generations": 25}
    out = tmp_path / "a.json"
    found = tune(f"{__name__}:spender", reward=near_a_fifth, start={"share": 0.6}, out=out, **full)
    assert found["share"] == pytest.approx(0.21, abs=0.02)
    assert Tuning.load(out).before < Tuning.load(out).after < -1


@pytest.mark.parametrize(("ascending", "end"), [(None, 0.05), (False, 0.9)])
def test_tuning_follows_the_direction_of_a_measure(ascending, end):
    search = {"start": {"share": 0.3}, "limits": {"share": (0.05, 0.9)}, "generations": 15}
    found = tune(spender, rank_by="spent", ascending=ascending, episodes=5, n_ttis=2, **search)
    assert found["share"] == pytest.approx(end, abs=0.02)


@pytest.mark.parametrize(
    ("objective", "key"),
    [({"reward": loss}, "return"), ({"measures": {"age": age}, "rank_by": "age"}, "age")],
)
def test_the_reference_is_tuned_for_the_objective(objective, key):
    rows = {"untuned": "traffic-online"}
    report = compare(rows, TRAFFIC, episodes=40, options={"untuned": {}}, **objective, **SHORT)
    row = report.summary()["untuned"]
    assert row[f"{key}_difference"] < -row[f"{key}_difference_ci"]


def test_a_sweep_goes_over_a_rows_option():
    keywords = {"episodes": 5, "yardstick": "none", "references": False, **SHORT}
    options = {"a.b": {"price": 2}}
    over = {"a.b.window": [2, 64]}
    curves = sweep({"a.b": "m-lwdf"}, TRAFFIC, over=over, options=options, **keywords)
    for value, report in curves.reports.items():
        own = {"m-lwdf": {"price": 2, "window": value}}
        alone = compare("m-lwdf", TRAFFIC, options=own, **keywords)
        assert (report.rates["a.b"] == alone.rates["m-lwdf"]).all()
    for name, message in (("m.window", "policy in options"), ("m-lwdf.w", "option of m-lwdf")):
        with pytest.raises(ValueError, match=message):
            sweep("m-lwdf", TRAFFIC, over={name: [2]}, **keywords)


def test_a_trade_off_is_drawn_with_both_intervals():
    pytest.importorskip("matplotlib")
    curves = sweep([spender], over={"spender.share": [0.1, 0.5]}, episodes=8, references=False)
    rows = [report.summary()["spender"] for report in curves.reports.values()]
    alone = compare({"spender": spender(0.5)}, episodes=8, references=False)
    for result, own in ((curves, rows), (alone, rows[1:])):
        (axes,) = result.plot(x="spent", measure="rate").axes
        assert axes.lines[0].get_xydata().tolist() == [[row["spent"], row["rate"]] for row in own]
        for bars, key in zip(axes.collections, ("rate", "spent"), strict=True):
            lengths = [np.ptp(segment, axis=0).sum() for segment in bars.get_segments()]
            assert lengths == pytest.approx([2 * row[f"{key}_ci"] for row in own])


@expected.not_modelled
@pytest.mark.parametrize("env_id", [name for name in gym.registry if name in eh_gym._PRESETS])
def test_a_printed_report_is_one_block(env_id):
    report = compare(["random", "proportional-fair"], env_id, episodes=2, n_ttis=24)
    lines = str(report).splitlines()
    (rule,) = [line for line in lines if line.startswith("---")]
    assert len(rule) <= 100
    assert report.yardstick_name in "".join(lines[1:4]) or "Score" in lines[1]
    assert f"vs {next(iter(report.references))}" in "".join(lines[1:4])
    asked = report.table(["fairness"]).splitlines()
    assert asked[1].split() == ["Jain's"]
    assert "Mean rate" not in str(report)


def test_the_commands_take_the_objective_and_repeat_it(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reward = ["--reward", f"{__name__}:fair"]
    main(["tune", "proportional-fair", *reward, "--episodes", "2", "--generations", "2"])
    play = shlex.split(capsys.readouterr().out.rpartition("eh-gym ")[2])
    main([*play, "--episodes", "5", "--json", "a.json"])
    first = capsys.readouterr().out
    assert json.loads((tmp_path / "a.json").read_text())["rank_by"] == "return"
    main(shlex.split(first.rpartition("To repeat: eh-gym ")[2]))
    assert capsys.readouterr().out == first
    by_age = ["--rank-by", f"{__name__}:age", "--ascending", "--columns", "age", "difference"]
    main(["evaluate", "--policies", "naive", "--episodes", "3", *by_age])
    assert "the lowest age" in capsys.readouterr().out


def test_a_stored_report_keeps_its_ranking(tmp_path):
    stored = json.loads((path := Path(__file__).parents[2] / "data" / "report-v5.json").read_text())
    report = Report.load(path)
    assert (stored["version"], report.rank_by, report.ascending) == (5, "spent", True)
    for (label, row), (name, old) in zip(
        report.summary().items(), stored["summary"].items(), strict=True
    ):
        assert (label, {key: row[key] for key in old}) == (name, pytest.approx(old))
    for damage in ({"rank_by": "bler"}, {"rank_by": "age"}, {"rank_by": [1]}, {"ascending": 2}):
        (tmp_path / "a.json").write_text(json.dumps(stored | damage))
        with pytest.raises(ValueError, match="damaged report"):
            Report.load(tmp_path / "a.json")
