"""Every field belongs to a feature, and what does not list a feature refuses it."""

import dataclasses

import pytest

from eh_gym import Scenario
from eh_gym.agents import load
from eh_gym.agents.loading import SHIPPED
from eh_gym.baselines import compare, lp_bound, solve
from eh_gym.baselines.registry import BASELINES, runs_on
from eh_gym.scenario import features
from eh_gym.scenario.presets import PRESETS
from tests.baselines.plain import episodes_of


@dataclasses.dataclass(frozen=True)
class WithRain(Scenario):
    rain: float = 0.0
    comment: str = dataclasses.field(default="", compare=False)


def extended(env_id, **new):
    scenario = Scenario.of(env_id, n_ttis=12)
    fields = {each.name: getattr(scenario, each.name) for each in dataclasses.fields(scenario)}
    return WithRain(**fields, **new)


def test_every_field_belongs_to_one_feature():
    claimed = [name for feature in features.FEATURES for name in feature.fields]
    assert sorted(claimed) == sorted(each.name for each in dataclasses.fields(Scenario))


def test_every_feature_is_listed():
    defined = [each for each in vars(features).values() if isinstance(each, features.Feature)]
    assert set(defined) == set(features.FEATURES)


@pytest.mark.parametrize("name", BASELINES)
def test_every_baseline_refuses_a_new_field(name):
    suited = [env_id for env_id in PRESETS if runs_on(name, extended(env_id))]
    assert suited
    for env_id in suited:
        rainy = extended(env_id, rain=1.0)
        with pytest.raises(ValueError, match=f"{name} does not model the field rain"):
            solve(name, rainy, *episodes_of(rainy, 1))


@pytest.mark.parametrize("env_id", PRESETS)
def test_every_yardstick_refuses_a_new_field(env_id):
    rainy = extended(env_id, rain=1.0)
    with pytest.raises(ValueError, match="the LP bound does not model the field rain"):
        lp_bound(rainy, *episodes_of(rainy, 1))
    for yardstick in (None, "optimum", "bound"):
        with pytest.raises(ValueError, match="the field rain"):
            compare(lambda _: 1 / 0, rainy, yardstick=yardstick)


@pytest.mark.parametrize("run", sorted(SHIPPED.glob("*/*")), ids=lambda path: path.parent.name)
@pytest.mark.filterwarnings("ignore:the policy plays outside")
def test_every_saved_agent_refuses_a_new_field(run):
    agent, plain = load(run), extended(run.parent.name)
    if plain.site:
        plain = plain.replace(split="test")
    episode = episodes_of(plain, 1)[0]
    assert len(solve(agent, plain, episode).rates) == plain.n_ttis
    with pytest.raises(ValueError, match="agent does not model the field rain"):
        solve(agent, plain.replace(rain=1.0), episode)


def test_a_field_that_is_no_part_of_the_model_is_passed_over():
    report = compare("naive", extended("EHOFDMA-v0", comment="mine"), episodes=2)
    assert (report.rates["naive"] == compare("naive", episodes=2, n_ttis=12).rates["naive"]).all()


def test_a_minimum_rate_of_0_shapes_the_spaces_and_asks_nothing():
    scenario = Scenario(min_rate=0)
    assert "need" in features.observation_keys(scenario)
    assert runs_on("offline-optimal", scenario)
    assert not runs_on("offline-optimal", scenario.replace(min_rate=1))
