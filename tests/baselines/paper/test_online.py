import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from eh_gym import Episode, Scenario
from eh_gym.baselines import compare, controller, solve
from tests.baselines.plain import cells, episodes_of, played

ONLINE = ["random", "naive", "online-general", "online-know", "online-dp"]
SCENARIOS = [Scenario(), Scenario.of("EHOFDMASolar-v0", n_ttis=48, n_subcarriers=4)]


@pytest.mark.parametrize("name", ONLINE)
@pytest.mark.parametrize("scenario", SCENARIOS, ids=["markov", "solar"])
def test_the_future_changes_no_earlier_decision(name, scenario):
    first, second = episodes_of(scenario, 2)
    cut = 11
    spliced = Episode(
        np.concatenate([first.gains[:cut], second.gains[cut:]]),
        np.concatenate([first.harvest[:cut], second.harvest[cut:]]),
    )
    one, other = (solve(name, scenario, episode).actions for episode in (first, spliced))
    assert np.array_equal(one[:cut], other[:cut])
    assert not np.array_equal(one[cut:], other[cut:])


@pytest.mark.filterwarnings("ignore:nothing can be sent")
@pytest.mark.filterwarnings("ignore:.*does not model")
@given(cells(tiny=False))
def test_every_schedule_replays_and_none_beats_the_optimum(cell):
    s, _ = cell
    names = ["random", "naive", "online-dp"]
    if not s.grid_power:
        names += ["online-general", "online-know"]
        if (s.charge_efficiency, s.leakage, s.circuit_power) == (1, 0, 0):
            names.append("offline-heuristic")
    best = solve("offline-optimal", *cell).total_rate
    for name in names:
        schedule = solve(name, *cell)
        infos = played(*cell, schedule)
        assert not any(info["repaired"] for info in infos)
        assert sum(info["rate"] for info in infos) == schedule.total_rate <= best


def test_the_heuristic_burns_an_overflow_on_worse_users():
    scenario = Scenario(n_ttis=2, n_subcarriers=1, n_users=3, battery_capacity=0.15)
    top = 109.6 * scenario.noise_power
    gains = [[[top / 0.01, top / 0.03, top / 0.07]]] * 2
    schedule = solve("offline-heuristic", scenario, Episode(gains, [0.1, 0.1]))
    assert schedule.users.tolist() == [[2], [0]]
    assert schedule.spilled.sum() == 0
    # The third user would now overdraw the battery, so the rest spills.
    schedule = solve("offline-heuristic", scenario, Episode(gains, [0.06, 0.14]))
    assert schedule.users.tolist() == [[1], [0]]
    assert schedule.spilled.sum() == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("name", "action"),
    [(name, "allocation") for name in ONLINE[1:]] + [(name, "budget") for name in ONLINE[2:]],
)
def test_a_controller_drives_an_environment_to_the_same_total(name, action):
    env = gym.make("EHOFDMA-v0", action=action)
    act = controller(name, env)
    for seed in range(3):
        env.reset(seed=seed)
        total, done = 0, False
        while not done:
            act()  # Asking twice must not disturb a policy's memory.
            choice = act()
            assert env.action_space.contains(choice)
            *_, done, _, info = env.step(choice)
            total += info["rate"]
        assert total == solve(name, env.unwrapped.scenario, env.unwrapped.episode).total_rate


def test_a_controller_drives_a_vector_environment_across_resets():
    envs = gym.make_vec("EHOFDMA-v0", num_envs=3, n_ttis=5, action="allocation")
    envs.reset(seed=7)
    act = controller("online-dp", envs)
    totals = sum(envs.step(act())[4].get("rate", 0) for _ in range(11))
    reports = [compare("online-dp", episodes=2, seed=7 + i, n_ttis=5) for i in range(3)]
    assert totals.tolist() == [report.rates["online-dp"].sum() for report in reports]


@pytest.mark.parametrize("action", ["budget", "discrete", "power", "allocation"])
def test_random_actions_are_uniform_over_the_space(action):
    stats = pytest.importorskip("scipy.stats")
    env = gym.make("EHOFDMA-v0", action=action)
    env.reset(seed=0)
    act, space = controller("random", env), env.action_space
    actions = [act() for _ in range(2000)]
    assert all(map(space.contains, actions))
    last = np.array([np.ravel(each)[-1] for each in actions])
    if isinstance(space, gym.spaces.Box):
        assert stats.kstest(last, "uniform", (-1, 2)).pvalue > 0.001
    else:
        levels = 21 if action == "discrete" else 16
        assert stats.chisquare(np.bincount(last, minlength=levels)).pvalue > 0.001


def test_a_controller_names_what_it_cannot_drive():
    env = gym.make("EHOFDMA-v0")
    with pytest.raises(ValueError, match="naive needs action='allocation'"):
        controller("naive", env)
    with pytest.raises(ValueError, match="not an online baseline"):
        controller("offline-optimal", env)


def test_solar_baselines_keep_their_order():
    names = ["offline-optimal", "online-dp", "online-know", "online-general", "naive"]
    assert list(compare(names[::-1], "EHOFDMASolar-v0", episodes=13).summary()) == names


@pytest.mark.parametrize("name", ["online-know", "online-dp"])
def test_solar_baselines_fit_nothing_on_test_weeks(name):
    hours = np.arange(8 * 168)
    sun = np.maximum(-np.cos(hours * np.pi / 12), 0) * np.random.default_rng(0).uniform(
        0.2, 1, len(hours)
    )
    sun[12] = 1

    def decisions(trace):
        scenario = Scenario(n_ttis=48, n_subcarriers=4, trace=trace)
        return solve(name, scenario, episodes_of(SCENARIOS[1], 1)[0]).mcs

    tested = hours // 168 % 4 == 1
    assert np.array_equal(decisions(sun), decisions(np.where(tested, 0.9, sun)))
    assert not np.array_equal(decisions(sun), decisions(np.where(tested, sun, 0.9)))


def test_a_baseline_says_what_it_does_not_model():
    hybrid = Scenario.of("EHOFDMAHybrid-v0")
    (episode,) = episodes_of(hybrid, 1)
    with pytest.raises(ValueError, match=r"offline-optimal does not model minimum rates.*hybrid-"):
        solve("offline-optimal", hybrid, episode)
    with pytest.warns(UserWarning, match="naive does not model minimum rates") as caught:
        solve("naive", hybrid, episode)
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="does not model grid power"):
        solve("online-know", hybrid.replace(qos=None), episode)
