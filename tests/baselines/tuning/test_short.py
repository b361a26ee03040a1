"""Off the presets, the reference rule is tuned before it is a rival."""

import numpy as np
import pytest

from eh_gym import Episode, Scenario, save_episodes
from eh_gym.baselines import compare, sweep, tune
from eh_gym.baselines.traffic.tuned import TUNED
from eh_gym.baselines.tuning import short
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from tests.eh_gym.support import LINK, NETWORK, TRAFFIC, episodes

RULE = "traffic-online"
SMALL_PACKETS = {"packet_bits": 40, "arrival_rate": 0.9, "max_harvest": 0.03}
BRIEF = {"episodes": 2, "yardstick": "none"}


@pytest.fixture(autouse=True)
def searches(monkeypatch):
    """The scenarios that are searched, in a process that has tuned nothing yet."""
    found, search = [], short._tuned
    monkeypatch.setattr(short, "_found", {})
    monkeypatch.setattr(short, "_tuned", lambda *x: found.append(x[1].scenario) or search(*x))
    return found


def options_of(report):
    ((reference,), *_) = report.setup["references"].values()
    return reference["options"]


@pytest.mark.slow
@pytest.mark.usefixtures("real_tuning")
@pytest.mark.parametrize("n_ttis", [64, 300])
def test_it_comes_near_a_longer_tuning_where_the_defaults_lose(n_ttis):
    fields = SMALL_PACKETS | {"n_ttis": n_ttis}
    longer = tune(RULE, TRAFFIC, episodes=24, generations=25, **fields)
    rows = dict.fromkeys(["short", "longer", "default"], RULE)
    options = {"longer": longer, "default": {}}
    report = compare(rows, TRAFFIC, options=options, episodes=300, yardstick="none", **fields)
    means = {label: rates.mean() for label, rates in report.rates.items()}
    assert means["default"] < 0.96 * means["longer"]
    assert means["short"] > 0.98 * means["longer"]
    np.testing.assert_equal(report.references[RULE], report.rates["short"])


@pytest.mark.parametrize("env_id", ["EHOFDMA-v0", TRAFFIC, LINK, NETWORK])
def test_a_preset_keeps_its_defaults(env_id, searches):
    assert not compare("random", env_id, probe_power=0.01, **BRIEF).notes[1:]
    assert searches == []


@pytest.mark.parametrize(
    ("env_id", "fields", "rule"),
    [
        (TRAFFIC, SMALL_PACKETS, RULE),
        (LINK, {}, "link-online"),
        (NETWORK, {"n_users": 4}, "network-online"),
        ("EHOFDMA-v0", {"wake_energy": 0.02}, "proportional-fair"),
    ],
)
def test_it_is_done_once_repeats_and_is_stated(env_id, fields, rule, searches):
    fields = fields | {"n_ttis": 12}
    first, again = (compare(rule, env_id, seed=seed, **BRIEF, **fields) for seed in (None, 5))
    assert len(searches) == 1
    short._found.clear()
    found = options_of(compare("random", env_id, **BRIEF, **fields))
    assert found == options_of(first) == options_of(again)
    assert all(f"{name}={value:g}" in str(first) for name, value in found.items())
    named = compare(rule, env_id, options={rule: found}, **BRIEF, **fields)
    np.testing.assert_equal([named.rates, named.references], [first.rates, first.references])
    assert len(searches) == 2


@pytest.mark.parametrize("rows", [RULE, "random"])
def test_options_under_its_name_are_the_references(rows, searches):
    report = compare(rows, TRAFFIC, n_ttis=12, options={RULE: {"price": 3}}, **BRIEF)
    assert options_of(report) == TUNED[RULE] | {"price": 3}
    assert searches == []


def test_it_is_skipped_where_the_rule_does_not_play(searches):
    for references in (False, "random"):
        compare("random", TRAFFIC, n_ttis=12, references=references, **BRIEF)
    assert searches == []


def test_a_sweep_tunes_at_each_value_off_the_preset(searches):
    sweep("random", TRAFFIC, over={"n_ttis": [12, 64, 13]}, **BRIEF)
    assert [s.n_ttis for s in searches] == [12, 13]


@pytest.mark.parametrize("data", ["sunlight", "recording"])
@pytest.mark.parametrize("n_ttis", [12, 100])
def test_it_plays_no_test_seed_or_split(data, n_ttis, tmp_path, monkeypatch):
    fields, drawn, draw = {"site": "miami", "n_ttis": n_ttis}, set(), Source.draw
    if data == "recording":
        save_episodes(tmp_path / "a.npz", episodes(8, TRAFFIC, n_ttis=n_ttis))
        fields = {"recording": tmp_path / "a.npz"}

    def spy(source, seed, *rest):
        drawn.add((source.scenario.split, seed >= RESERVED_SEEDS))
        return draw(source, seed, *rest)

    monkeypatch.setattr(Source, "draw", spy)
    assert short.fair_options(RULE, Scenario.of(TRAFFIC, split="test", **fields))
    assert {split for split, _ in drawn} <= {"train", "validation", None}
    assert {reserved for _, reserved in drawn} == {True}


def test_changed_data_is_tuned_for_again(tmp_path, searches):
    scale = [1.0]

    def generator(s, rng):
        return Episode(harvest=scale[0] * rng.uniform(0, 0.1, s.n_ttis))

    for scale[0] in (1.0, 1.0, 0.5):
        compare("random", TRAFFIC, n_ttis=12, generator=generator, **BRIEF)
    assert len(searches) == 2
    for seed in (0, 1):
        save_episodes(path := tmp_path / "a.npz", episodes(4, TRAFFIC, seed, n_ttis=12))
        scales = {"max_harvest": 0.2, "packet_bits": 8000, "arrival_rate": 0.1}
        compare("random", TRAFFIC, recording=path, **scales, **BRIEF)
    assert len(searches) == 4


def test_a_generator_that_walks_through_its_data_gives_all_of_it_to_the_test():
    own = episodes(3, TRAFFIC, n_ttis=12)
    walk, fields = iter(own), {"n_ttis": 12, "yardstick": "none"}
    report = compare(RULE, TRAFFIC, generator=lambda *_: next(walk), episodes=3, **fields)
    np.testing.assert_equal(report.rates, compare(RULE, TRAFFIC, episodes=own, **fields).rates)
    assert "on the scenario's episodes, not yours" in report.notes[0]


def test_a_scenario_too_large_to_tune_says_so(searches):
    report = compare("network-online", NETWORK, n_stations=37, n_users=222, episodes=1)
    assert searches == []
    assert "network-online played with default constants" in str(report)
    assert "To tune it: eh-gym tune network-online" in str(report)
