"""A recording or a generator gives some parts of an episode, and the scenario draws the rest."""

from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode, Scenario, load_episodes, save_episodes
from eh_gym.baselines import compare
from tests.eh_gym.support import LINK, NETWORK, TRAFFIC, episodes

PARTS = ("gains", "harvest", "arrivals")
SUBSETS = [some for count in (1, 2, 3) for some in combinations(PARTS, count)]
QUICK = {"references": False, "yardstick": "none"}


@pytest.mark.parametrize("given", SUBSETS, ids="+".join)
@pytest.mark.parametrize(
    ("env_id", "changes"), [(TRAFFIC, {"site": "miami"}), (LINK, {}), (NETWORK, {"n_users": 4})]
)
def test_the_rest_is_what_the_seed_gives_anyway(tmp_path, env_id, changes, given):
    changes = {"n_ttis": 16, **changes} | ({"split": "all"} if "site" in changes else {})
    usual, other = (episodes(2, env_id, seed, **changes) for seed in (0, 9))
    own = [{name: getattr(each, name) for name in given} for each in other]
    np.savez(tmp_path / "a.npz", **{name: [each[name] for each in own] for name in given})
    scales = {k: getattr(Scenario.of(env_id, **changes), k) for k in ("max_harvest", "packet_bits")}
    dicts, objects = iter(own), (Episode(**each) for each in own)
    for source in (
        {"recording": tmp_path / "a.npz", "split": "all", **scales},
        {"generator": lambda scenario, rng: next(dicts)},
        {"generator": lambda scenario, rng: next(objects)},
    ):
        for k, played in enumerate(episodes(2, env_id, **changes | source)):
            for name in PARTS:
                wanted = other[k] if name in given else usual[k]
                np.testing.assert_array_equal(getattr(played, name), getattr(wanted, name))
            if env_id == LINK:
                wanted = other[k] if "gains" in given else usual[k]
                errors = played.reported_gains[2:] / wanted.gains[:-2]
                np.testing.assert_allclose(
                    errors, usual[k].reported_gains[2:] / usual[k].gains[:-2]
                )


@pytest.mark.parametrize(
    ("suffix", "arrays", "changes", "shape"),
    [
        ("npz", {"arrivals": (20,)}, {}, (20, 12, 1)),
        ("npz", {"arrivals": (5, 20, 3)}, {}, (20, 12, 3)),
        ("npz", {"harvest": (20, 1)}, {}, (20, 12, 6)),
        ("mat", {"harvest": (20,)}, {}, (20, 12, 6)),
        ("mat", {"arrivals": (20,), "harvest": (20,)}, {}, (20, 12, 1)),
        ("mat", {"arrivals": (5, 20)}, {"n_users": 1}, (20, 12, 1)),
    ],
)
def test_a_file_sets_only_the_sizes_that_it_has(tmp_path, suffix, arrays, changes, shape):
    path, arrays = tmp_path / f"a.{suffix}", {name: np.ones(x) for name, x in arrays.items()}
    if suffix == "mat":
        pytest.importorskip("scipy.io").savemat(path, arrays)
    else:
        np.savez(path, **arrays)
    assert episodes(1, TRAFFIC, recording=path, **changes)[0].gains.shape == shape


@pytest.mark.parametrize(
    ("arrays", "changes", "message"),
    [
        ({"harvest": (20,), "H": (20, 4, 2)}, {}, "no array named 'gains', but 'H'"),
        ({"harvest": (20,), "reported_gains": (20, 4, 2)}, {}, "needs the gains that it reports"),
        ({"harvest": (19,), "arrivals": (20, 2)}, {}, "arrivals holds 1 episodes of 20 TTIs"),
        ({"arrivals": (2, 2, 2, 2)}, {}, r"arrivals must have the shape \(TTIs, users\)"),
        ({"arrivals": (0, 2)}, {}, "arrivals must have the shape"),
        ({"arrivals": (20, 2)}, {"n_users": 3}, r"\(n_ttis, n_users\) is \(20, 3\)"),
        (
            {"arrivals": (20, 2)},
            {"deadline": None},
            "only arrivals, and this scenario has no traffic",
        ),
        ({"harvest": (20,)}, {"n_stations": 2}, r"network's harvest .* \(TTIs, stations\)"),
    ],
)
def test_files_that_do_not_fit(tmp_path, arrays, changes, message):
    np.savez(tmp_path / "a.npz", **{name: np.ones(shape) for name, shape in arrays.items()})
    with pytest.raises(ValueError, match=message):
        gym.make(TRAFFIC, recording=tmp_path / "a.npz", **changes)


def test_parts_are_refused_where_nothing_draws_the_rest(tmp_path):
    part, env = Episode(harvest=np.ones(14)), gym.make("EHOFDMA-v0")
    with pytest.raises(ValueError, match="needs gains"):
        env.reset(options={"episode": part})
    with pytest.raises(ValueError, match=r"with np\.savez"):
        save_episodes(tmp_path / "a.npz", part)
    np.savez(tmp_path / "a.npz", harvest=np.ones(14))
    with pytest.raises(ValueError, match="has harvest but no 'gains'"):
        load_episodes(tmp_path / "a.npz")
    for made, message in [
        ({"gain": 1}, "did you mean 'gains'"),
        ({}, "at least one of"),
        ({"harvest": np.ones(13)}, r"harvest has the shape \(13,\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            episodes(1, generator=lambda scenario, rng, made=made: made)


def test_a_recorded_harvest_replaces_the_site(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "a.npz"
    gains, harvest = rng.exponential(1e-12, (13, 24, 4, 2)), rng.uniform(0, 0.1, (13, 24))
    np.savez(path, gains=gains, harvest=harvest)
    report = compare("naive", "EHOFDMASolar-v0", recording=path, **QUICK)
    assert len(report.rates["naive"]) == 3
    assert "greensboro" not in str(report).splitlines()[0]
    assert "not the sunlight of greensboro" in report.notes[-1]
    np.savez(path, gains=gains)
    report = compare("naive", "EHOFDMASolar-v0", recording=path, **QUICK)
    assert len(report.rates["naive"]) == 3
    assert "The harvest is the sunlight of greensboro" in report.notes[-1]


def test_a_measured_harvest_alone_teaches_online_dp(tmp_path):
    np.savez(tmp_path / "a.npz", harvest=np.tile([0.1, 0, 0, 0.01], 210))
    fields = {"recording": tmp_path / "a.npz", "n_ttis": 14, "n_users": 2, "n_subcarriers": 4}
    report = compare(["online-dp", "naive"], Scenario.of(**fields), **QUICK)
    assert (report.rates["online-dp"] > report.rates["naive"]).mean() > 0.9
