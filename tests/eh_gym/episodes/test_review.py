"""`gym.make` and a report say the same about episodes that rank nothing, and only when it is so."""

import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eh_gym import Episode, Scenario
from eh_gym.baselines import compare
from eh_gym.episodes.review import review
from eh_gym.episodes.source import Batch
from eh_gym.scenario.presets import PRESETS
from tests.eh_gym.support import NETWORK, TRAFFIC, episodes

RNG = np.random.default_rng(0)
QUICK = {"references": False, "yardstick": "none", "episodes": 16}


def frames(bits, every=1):
    """Sixteen episodes, of which one in `every` has packets."""
    arrivals = np.zeros((16, 64, 6), int)
    arrivals[::every, :50:16] = bits
    return {"arrivals": arrivals}


def said(env_id, policy, **fields):
    """The warnings of an environment, and then those of `compare` and its report."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        episodes(16, env_id, **fields)
        of_env = [str(each.message) for each in caught]
        caught.clear()
        report = compare(policy, env_id, **fields, **QUICK)
    return of_env, [str(each.message) for each in caught], report


def is_told(words, of_env, of_compare, report):
    return [sum(words in text for text in each) for each in (of_env, of_compare, report.notes)] == [
        1
    ] * 3


@pytest.mark.parametrize("source", ["recording", "generator"])
@pytest.mark.parametrize(
    ("arrays", "fields", "words"),
    [
        (frames(300_000), {"packet_bits": 300_000}, "cannot be carried within their deadline"),
        (frames(1000, every=4), {}, "75% of the episodes are empty"),
        ({"gains": RNG.exponential(1e-9, (16, 64, 12, 6))}, {}, "would tie in their use of energy"),
    ],
)
def test_own_data(tmp_path, source, arrays, fields, words):
    np.savez(tmp_path / "a.npz", **arrays)

    def generator(scenario, rng):
        index = rng.bit_generator.seed_seq.entropy[1]
        return {name: rows[index] for name, rows in arrays.items()}

    own = {"recording": tmp_path / "a.npz", "generator": generator}
    assert is_told(words, *said(TRAFFIC, "max-rate", **{source: own[source]}, **fields))


def test_given_episodes():
    (drawn,) = episodes(1, TRAFFIC)
    own = [Episode(drawn.gains, drawn.harvest, 0, x) for x in frames(10**6, 4)["arrivals"]]
    with pytest.warns(UserWarning, match="carried|empty"):
        report = compare("max-rate", TRAFFIC, packet_bits=10**6, **QUICK | {"episodes": own})
    assert all(words in " ".join(report.notes) for words in ("cannot be carried", "are empty"))


def test_packets_that_the_energy_cannot_carry():
    """The subcarriers alone could carry most of these."""
    found = said(TRAFFIC, "traffic-online", packet_bits=50_000, deadline=5, arrival_rate=0.01)
    assert is_told("cannot be carried", *found)
    assert found[2].summary()["traffic-online"]["delivered"] < 0.25


def test_the_share_of_empty_episodes_is_that_of_the_model():
    with pytest.warns(UserWarning, match="episodes are empty") as caught:
        envs = gym.make_vec(TRAFFIC, 4000, n_ttis=16, n_subcarriers=8, arrival_rate=0.005)
    envs.reset(seed=0)
    empty = 100 * np.mean(~envs.unwrapped._cells.batch.arrivals.any(axis=(1, 2)))
    assert int(str(caught[0].message).split("%")[0]) == pytest.approx(empty, abs=2.5)


def test_gains_of_a_drive_test_at_which_naive_is_optimal(tmp_path):
    """They are flat over the subcarriers, and weak at times."""
    gains = 10 ** RNG.normal(-10, 0.8, (224, 1, 4)) * np.ones((12, 1))
    np.savez(tmp_path / "a.npz", gains=gains)
    found = said(
        "EHOFDMA-v0", ["naive", "offline-optimal"], recording=tmp_path / "a.npz", n_ttis=14
    )
    assert is_told("set noise_power", *found)
    assert found[2].rates["naive"].sum() > 0.99 * found[2].rates["offline-optimal"].sum()


@given(
    st.sampled_from(["EHOFDMA-v0", TRAFFIC, NETWORK]),
    st.sampled_from([-40, -25, -6, 0, 9]),
    st.sampled_from([1e-4, 1, 1e3]),
    st.sampled_from([0, 3, 6]),
    st.booleans(),
)
def test_the_noise_that_is_advised_ends_the_tie(env_id, decades, supply, spread, is_recorded):
    s = Scenario.of(env_id, n_ttis=16, n_users=6)
    energy = ("max_harvest", "battery_capacity", "initial_battery", "circuit_power", "wake_energy")
    s = s.replace(**{name: supply * getattr(s, name) for name in energy})
    if is_recorded:  # Each user is far nearer to one station, or better than the others.
        rng = np.random.default_rng(1)
        means = 10 ** (decades - spread * rng.random((*s.shape[1:-2], 1, s.n_users)))
        own = Batch.of(
            s,
            [
                replace(
                    episodes(1, env_id, n_ttis=16, n_users=6)[0],
                    gains=means * rng.exponential(1, s.shape),
                    harvest=np.full(s.shape[:-2], s.max_harvest / 2),
                )
            ],
        )
    else:
        own, s = None, s.replace(reference_gain=10.0**decades, shadowing_db=3 * spread)
    for doubt in review(s, own, observed=False):
        if "would tie" in doubt:
            mended = s.replace(noise_power=float(doubt.split()[-1]))
            assert not [
                x for x in review(mended, own, observed=False) if "tie" in x or "nothing" in x
            ]


@pytest.mark.parametrize("env_id", PRESETS)
def test_the_presets_and_their_own_episodes_raise_no_doubt(env_id):
    drawn = iter(usual := episodes(16, env_id))
    assert episodes(16, env_id, generator=lambda scenario, rng: next(drawn)) == usual
