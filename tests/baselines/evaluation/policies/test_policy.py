import functools

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Scenario
from eh_gym.baselines import Policy, compare, controller, solve
from tests.baselines.evaluation.own_loop import QUICK, SMALL, Repeat, half, own_loop
from tests.baselines.plain import episodes_of

SCENARIO = Scenario(**SMALL)


def rates(policy, episodes=6, **keywords):
    return compare({"p": policy}, episodes=episodes, seed=0, **QUICK | keywords).rates["p"].tolist()


def expected(policy, wrapper=lambda env: env, **keywords):
    """`policy` takes the bare environment and the observation."""
    env = gym.make("EHOFDMA-v0", **SMALL | keywords)
    return own_loop(env, functools.partial(policy, env.unwrapped), 6, 0, wrapper)[0].tolist()


def test_each_policy_has_its_own_wrapper_and_action_mode():
    def flat(observation):
        return observation[:1]

    own = Policy(lambda seen: int(20 * seen["battery"][0]), wrapper=Repeat, action="discrete")
    flatten = gym.wrappers.FlattenObservation
    report = compare({"own": own, "flat": flat}, wrapper=flatten, episodes=6, seed=0, **QUICK)
    assert report.rates["flat"].tolist() == expected(lambda _, seen: flat(seen), flatten)
    by_hand = expected(lambda _, seen: own.policy(seen), Repeat, action="discrete")
    assert report.rates["own"].tolist() == by_hand


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    "changes", [{}, {"grid_power": 0.02}, {"packet_bits": 900, "arrival_rate": 0.5, "deadline": 2}]
)
def test_a_policy_in_watts(batched, changes):
    def watts(state):
        return 0.6 * state.harvest + 0.1 * state.battery

    def by_hand(env, _):
        return [2 * watts(env.state) / (env.state.battery + env.scenario.grid_power) - 1]

    wanted = expected(by_hand, action="budget", **changes)
    assert rates(Policy(watts, sees="state", batched=batched), **changes) == wanted


def best_users(state):
    users = state.gains.argmax(axis=-1)
    return users, np.full_like(users, 13)


@pytest.mark.parametrize(("batched", "episodes"), [(False, 6), (True, 6), (True, 2)])
def test_a_policy_that_allocates(batched, episodes):
    wanted = expected(lambda env, _: np.hstack(best_users(env.state)), action="allocation")
    assert rates(Policy(best_users, sees="state", batched=batched), episodes) == wanted[:episodes]


def test_an_offline_solver_is_replayed_and_marked():
    def mine(scenario, episode):
        schedule = solve("offline-optimal", scenario, episode)
        return schedule.users.tolist(), schedule.mcs * 1.0

    policies = {"mine": Policy(mine, sees="episode"), "naive": "naive", "h": "offline-heuristic"}
    report = compare(policies, episodes=6, seed=0, **QUICK)
    assert report.rates["mine"].tolist() == report.yardstick.tolist()
    assert report.offline == ("mine", "h")


@pytest.mark.parametrize("wrapper", [None, Repeat, gym.wrappers.FlattenObservation])
def test_a_batched_policy_gives_what_it_gives_one_by_one(wrapper):
    def battery(seen):
        return seen["battery"] if isinstance(seen, dict) else seen[..., :1]

    wanted = expected(lambda _, seen: battery(seen), wrapper or (lambda env: env))
    assert rates(Policy(battery, wrapper=wrapper, batched=True)) == wanted


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("how", ["bare", "wrapped", "state", "allocation"])
def test_tensors_with_gradients_are_taken(batched, how):
    torch = pytest.importorskip("torch")
    one = torch.ones((), dtype=torch.float64, requires_grad=True)

    def policy(convert):
        if how == "state":
            return Policy(lambda s: convert(s.harvest), sees="state", batched=batched)
        if how == "allocation":
            return Policy(lambda s: [*map(convert, best_users(s))], sees="state", batched=batched)
        wrapper = Repeat if how == "wrapped" else None
        return Policy(lambda seen: convert(seen["battery"]), wrapper=wrapper, batched=batched)

    assert rates(policy(lambda x: one * torch.tensor(np.array(x)))) == rates(policy(np.array))


def test_reset_is_called_before_each_episode_also_for_a_method():
    class Agent:
        def __init__(self):
            self.log = []

        def reset(self):
            self.log.append("reset")

        def act(self, seen, level=0.0):
            self.log.append("act")
            return [level]

    for policy in (lambda a: a.act, lambda a: functools.partial(a.act, level=0.5)):
        rates(policy(agent := Agent()), episodes=2)
        assert agent.log == (["reset"] + ["act"] * 5) * 2


def test_training_seeds_make_one_row():
    seeds = [lambda _, level=level: level for level in (4, 10, 16)]
    report = compare([Policy(seeds, action="discrete")], episodes=6, seed=0, **QUICK)
    each = [rates(seed, action="discrete") for seed in seeds]
    assert report.runs["<lambda> x 3"]["rates"].tolist() == each
    assert report.rates["<lambda> x 3"] == pytest.approx(np.mean(each, axis=0))
    assert "twice" in compare({"same": [half, half]}, episodes=2, **QUICK).notes[0]
    with pytest.raises(ValueError, match="3 training seeds"):
        solve(seeds, SCENARIO, *episodes_of(SCENARIO, 1))


def test_solve_and_controller_play_a_policy_in_watts():
    policy = Policy(lambda state: 0.7 * state.battery, sees="state", batched=True)
    wanted = rates(policy)
    assert [solve(policy, SCENARIO, e).total_rate for e in episodes_of(SCENARIO, 6)] == wanted
    env = gym.make("EHOFDMA-v0", action="allocation", **SMALL)
    act = controller(policy, env)
    assert own_loop(env, lambda _: act(), 6, 0)[0].tolist() == wanted
    with pytest.raises(ValueError, match="must be batched"):
        controller(Policy(best_users, sees="state"), gym.make_vec("EHOFDMA-v0", 2))
    with pytest.raises(ValueError, match="needs no controller"):
        controller(half, env)


def schedule(users, mcs):
    return Policy(lambda *_: (np.full((5, 3), users), np.full((5, 3), mcs)), sees="episode")


class NeedsBatchSize:
    __call__ = staticmethod(half)

    def reset(self, size):
        pass


@pytest.mark.filterwarnings("ignore:__array")
@pytest.mark.parametrize("batched", [False, True])
def test_a_wrapper_may_give_tensors(batched):
    torch = pytest.importorskip("torch")

    def wrapper(env):
        return gym.wrappers.TransformObservation(
            env, lambda seen: {key: torch.as_tensor(x) for key, x in seen.items()}, None
        )

    policy = Policy(lambda seen: seen["battery"].neg(), wrapper=wrapper, batched=batched)
    assert rates(policy) == rates(lambda seen: -seen["battery"])


def test_a_reset_that_cannot_be_called_is_refused():
    with pytest.raises(ValueError, match="give them defaults"):
        compare(NeedsBatchSize(), episodes=2, **QUICK)


@pytest.mark.parametrize("batched", [False, True])
def test_a_policy_that_sees_the_state_may_bid(batched):
    def bids(state):
        urgency = state.unsent[..., 0] / 900
        return np.concatenate([np.ones_like(urgency[..., :1]), urgency, urgency / 2], -1).clip(
            max=1
        )

    traffic = {"packet_bits": 900, "arrival_rate": 0.5, "deadline": 2}
    policy = Policy(bids, sees="state", action="bid", batched=batched)
    wanted = expected(lambda env, _: bids(env.state), **traffic)
    assert rates(policy, **traffic) == wanted
    assert any(wanted)
    env = gym.make("EHOFDMA-v0", action="allocation", **SMALL | traffic)
    act = controller(policy, env)
    assert own_loop(env, lambda _: act(), 6, 0)[0].tolist() == wanted


def once(action):
    """It is silent in all but the last of the five TTIs."""
    return lambda seen: [action if seen["time_left"][0] < 0.3 else -1.0]


@pytest.mark.parametrize(
    ("policy", "said"),
    [
        (lambda _: [1.0], None),
        (once(7.0), "20% of its actions clipped"),
        (Policy(once(-7.0), wrapper=gym.wrappers.RecordEpisodeStatistics), "20% of its actions"),
        (Policy(lambda seen: 3 + seen["battery"], batched=True), "100% of its actions clipped"),
        (Policy(lambda state: state.battery, sees="state"), None),
        (Policy(lambda state: 1 + state.battery, sees="state"), "100% of its actions clipped"),
        (Policy(lambda _: [0, 0, 0, 15, 15, 15], action="allocation"), "of its actions cut back"),
        (Policy("random", action="allocation"), None),
    ],
)
def test_many_actions_that_were_clipped_or_cut_back_are_noted(policy, said):
    notes = compare({"p": policy}, episodes=6, **QUICK).notes
    assert [said in note for note in notes] == ([True] if said else [])


@pytest.mark.filterwarnings("ignore:The given NumPy array is not writable")
def test_a_solver_cannot_change_the_episode_for_the_others():
    torch = pytest.importorskip("torch")

    def careless(scenario, episode):
        torch.as_tensor(episode.gains).mul_(100)
        return np.zeros((2, 5, 3))

    both = compare([Policy(careless, sees="episode"), "naive"], episodes=6, seed=0, **QUICK)
    assert both.rates["naive"].tolist() == rates("naive")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Policy(half, sees="states"), "did you mean 'state'"),
        (lambda: Policy(half, sees="state", wrapper=Repeat), "takes no wrapper"),
        (lambda: Policy(half, sees="episode", action="budget"), "drop action"),
        (lambda: Policy(half, sees="state", action="bid"), "needs traffic"),
        (lambda: Policy(half, sees="state", action="power"), r"shape \(3,\)"),
        (lambda: Policy(half, independent="yes"), "True or False"),
        (lambda: Policy(half, sees="episode", batched=True), "one at a time"),
        (lambda: Policy("naive", wrapper=Repeat), "naive plays the bare scenario"),
        (lambda: Policy(lambda _: -0.01, sees="state"), "at least 0, not -0.01"),
        (lambda: Policy(lambda _: np.nan, sees="state"), "not NaN"),
        (lambda: Policy(lambda _: None, sees="state"), "must return watts"),
        (lambda: Policy(lambda _: [0.1] * 3, sees="state"), "must return watts"),
        (lambda: Policy(lambda _: ([0] * 2, [0] * 2), sees="state"), r"shape \(3,\)"),
        (lambda: Policy(half, batched=True), r"shape \(6, 1\)"),
        (lambda: Policy(half, batched=True, wrapper=Repeat), r"shape \(6, 1\)"),
        (lambda: Policy(lambda *_: None, sees="episode"), r"must return \(users, mcs\)"),
        (lambda: schedule(2, 0), "users must hold whole numbers from 0 to 1, not 2"),
        (lambda: schedule(0, -1), "mcs must hold whole numbers"),
        (lambda: schedule(0, 0.5), "mcs must hold whole numbers"),
        (lambda: schedule(0, 15), "overdraws the battery in TTI"),
        (lambda: NeedsBatchSize, "is a class"),
        (lambda: lambda scenario, episode: 0, r"called with \(observation\), but this one takes"),
        (lambda: Policy(half, sees="episode"), r"called with \(scenario, episode\)"),
        (list, "list of training seeds is empty"),
    ],
)
def test_a_bad_policy_names_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        rates(make())
