"""A network's episodes: the layout, the stations' luck, and users' own."""

from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import eh_gym
from eh_gym import Episode, Scenario
from tests import expected
from tests.eh_gym.support import NETWORK, TRAFFIC, assert_same, episodes

DATA = Path(__file__).parents[2] / "data"
SCALES = ("deadline", "max_harvest", "packet_bits")
SMALL = {"n_ttis": 6, "n_subcarriers": 2, "n_users": 4, "deadline": 2, "arrival_rate": 0.5}


def test_the_stations_fill_a_hexagonal_grid_from_the_centre():
    sites = Scenario.of(NETWORK, n_stations=19, station_distance=100).station_positions @ [1, 1j]
    ways = abs(sites[:, None] - sites).round(6)
    assert_same(ways[0], np.repeat([0, 100, 100 * 3**0.5, 200], [1, 6, 6, 6]).round(6))
    assert_same(ways[:3, :3], 100 - 100 * np.eye(3))
    assert_same(ways[np.arange(1, 7), np.roll(np.arange(1, 7), 1)], np.full(6, 100))
    assert (ways[ways > 0] >= 100).all()


@expected.large_packets
@expected.ties
def test_users_are_uniform_over_their_rings_and_their_gains_follow_the_law():
    """A seed fades alike under any path loss, so the gains give away the three distances."""
    s = Scenario.of(NETWORK, n_users=3000, n_ttis=1, n_subcarriers=1, deadline=1)
    flat = s.replace(path_loss_exponent=0, reference_gain=1)
    gains, fading = (episodes(1, scenario=each)[0].gains[0, :, 0] for each in (s, flat))
    ways, home = 70 * (gains / fading / 2.4e-11) ** (-1 / 2.4), np.arange(3000) % 3
    (close,) = episodes(1, scenario=s.replace(station_distance=100))
    assert (close.gains[0, :, 0] / fading).max() == pytest.approx(2.4e-11)  # as at 70 m
    sites, clear = (s.station_positions @ [1, 1j]), (ways > 70.001).all(axis=0)
    rows = 2 * np.column_stack([sites[1:].real, sites[1:].imag])
    x, y = np.linalg.solve(rows, ways[0] ** 2 - ways[1:] ** 2 + 600**2)
    np.testing.assert_allclose(
        abs(x + 1j * y - sites[:, None])[:, clear], ways[:, clear], rtol=1e-6
    )
    area = (ways[home, np.arange(3000)] ** 2 - 70**2) / (467**2 - 70**2)
    turn = np.angle(x + 1j * y - sites[home]) / (2 * np.pi) + 0.5
    for shares in (area, turn):
        assert np.abs(np.sort(shares) - np.arange(3000) / 3000).max() < 1.63 / 3000**0.5


def test_each_station_has_its_own_luck_but_the_same_sun():
    changes = {"path_loss_exponent": 0, "shadowing_db": 6, "n_users": 300, "reference_gain": 1e-12}
    (drawn,) = episodes(1, NETWORK, **changes)
    shadows = 10 * np.log10(drawn.gains.mean(axis=(0, 2)))
    fading = (drawn.gains / drawn.gains.mean(axis=(0, 2), keepdims=True)).swapaxes(0, 1)
    harvests = np.hstack([each.harvest.T for each in episodes(100, NETWORK, n_users=1)])
    assert shadows.std(axis=1) == pytest.approx([6] * 3, rel=0.15)
    for rows, most in ((shadows, 0.2), (fading.reshape(3, -1), 0.01), (harvests, 0.1)):
        assert abs(np.corrcoef(rows) - np.eye(3)).max() < most
    (sunny,), (cell,) = (episodes(1, env_id, site="miami") for env_id in (NETWORK, TRAFFIC))
    assert_same(
        [sunny.harvest, sunny.start_hour], [cell.harvest[:, None] * [1, 1, 1], cell.start_hour]
    )


@expected.large_packets
@pytest.mark.parametrize("source", ["episode", "generator", "npz", "mat", "bare"])
def test_a_user_brings_a_network(source, tmp_path):
    (own,), options, given = episodes(1, NETWORK, seed=9, n_stations=2, **SMALL), None, {}
    sizes = {k: getattr(Scenario.of(NETWORK, **SMALL), k) for k in SCALES}  # A file has the sizes.
    if source in ("episode", "generator"):
        sizes = SMALL | {"n_stations": 2}
        options = {"episode": own} if source == "episode" else None
        given = {} if options else {"generator": lambda *_: own}
    elif source == "bare":
        given = {"recording": tmp_path / "own.npz"}
        np.savez(given["recording"], gains=own.gains, harvest=own.harvest, arrivals=own.arrivals)
    else:
        pytest.importorskip("scipy")
        given = {"recording": tmp_path / f"own.{source}"}
        eh_gym.save_episodes(given["recording"], own)
        assert eh_gym.load_episodes(given["recording"]) == [own]
    env = gym.make(NETWORK, **sizes, **given).unwrapped
    drawn = gym.make(NETWORK, n_stations=2, **SMALL)
    assert_same(env.reset(seed=0, options=options), drawn.reset(seed=9))
    assert env.episode == own


def test_a_recording_of_gains_alone_is_cut_and_gets_each_stations_harvest(tmp_path):
    gains = np.random.default_rng(0).exponential(1e-12, (2, 8, 2, 3, 4))
    np.savez(path := tmp_path / "own.npz", gains=gains)
    played = episodes(4, NETWORK, recording=path, n_ttis=4, deadline=2, split="all")
    assert_same(np.array([each.gains for each in played]), gains.reshape(4, 4, 2, 3, 4))
    assert (played[0].harvest[:, 0] != played[0].harvest[:, 1]).all()


@expected.large_packets
def test_version_4_opens_whole():
    scenario = Scenario.from_json((DATA / "scenario-v4.json").read_text())
    stored, drawn = eh_gym.load_episodes(DATA / "episodes-v4.npz"), episodes(2, scenario=scenario)
    assert (scenario.n_stations, scenario.station_distance) == (2, 450)
    for old, new in zip(stored, drawn, strict=True):
        for name in ("gains", "harvest", "arrivals"):
            np.testing.assert_allclose(getattr(old, name), getattr(new, name), rtol=1e-9)


def test_bad_episodes(tmp_path):
    (own,), (cell,) = episodes(1, NETWORK), episodes(1, TRAFFIC)
    eh_gym.save_episodes(tmp_path / "cell.npz", cell)
    np.savez(tmp_path / "flat.npz", gains=cell.gains)
    np.savez(tmp_path / "short.npz", gains=own.gains, harvest=cell.harvest)
    for call, message in [
        (lambda: Episode(own.gains, cell.harvest), r"harvest must have the shape \(TTIs, stations"),
        (lambda: Episode(own.gains, own.harvest[:, :2]), "64 TTIs and 3 stations"),
        (lambda: replace(own, reported_gains=cell.gains), "reported_gains must have the shape"),
        (lambda: gym.make(NETWORK).reset(options={"episode": cell}), "n_ttis, n_stations, n_sub"),
        (lambda: gym.make(TRAFFIC).reset(options={"episode": own}), r"\(64, 3, 12, 18\)"),
        (lambda: gym.make(NETWORK, recording=tmp_path / "cell.npz"), "n_ttis, n_stations, n_sub"),
        (lambda: gym.make(NETWORK, recording=tmp_path / "flat.npz"), "a network's gains must"),
        (lambda: gym.make(NETWORK, recording=tmp_path / "short.npz"), "64 TTIs and 3 stations"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
