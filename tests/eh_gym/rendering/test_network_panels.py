"""A network in text, and on its map."""

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode, Scenario
from tests import expected
from tests.eh_gym.rendering.test_viewer import rows_of
from tests.eh_gym.support import NETWORK

PLACES = np.array([-200 + 100j, 310 - 150j, 350 + 700j])


def played(render_mode):
    """Station 1 takes user 0 over from station 0, and sends to it in the second TTI."""
    s = Scenario.of(NETWORK, n_ttis=2, n_subcarriers=1, n_users=3, deadline=2, packet_bits=100)
    gains = 2.4e-11 * (abs(PLACES - (s.station_positions @ [1, 1j])[:, None]) / 70) ** -2.4
    episode = Episode([gains[:, None]] * 2, np.zeros((2, 3)), arrivals=[[100, 0, 0], [0] * 3])
    env, action = gym.make(NETWORK, scenario=s, render_mode=render_mode), np.zeros((3, 10))
    env.reset(options={"episode": episode})
    action[:, :7], action[0, 0], action[1, 7] = 1, -1, 1
    for _ in range(2):
        env.step(action.ravel())
    return env


@expected.empty_episodes
def test_the_text():
    text = played("ansi").render()
    lines, rows = [line.split() for line in text.splitlines()], rows_of(text)
    assert text.startswith("2 of 2 TTIs: 100 bits delivered, 0 dropped\n")
    assert ["station", "1", "radio", "sleep", "on"] in lines
    assert ["station", "of", "user", "0", "0", "1"] in lines
    assert rows["queue 0"] == ["100", "100"]


@expected.empty_episodes
def test_the_map_has_users_where_they_are_in_their_stations_colours():
    pytest.importorskip("matplotlib")
    from eh_gym.rendering.network_panels import colours_of

    env = played("rgb_array")
    frame, axes = env.render(), env.unwrapped._viewer._picture._columns[0][0].axes
    for place, station in zip(PLACES, [1, 1, 2], strict=True):
        x, y = axes.transData.transform((place.real, place.imag)).round().astype(int)
        np.testing.assert_allclose(frame[len(frame) - y, x], 255 * colours_of(station), atol=2)


@pytest.mark.parametrize("stations", [1, 2, 19])
def test_any_number_of_stations_draws(stations):
    pytest.importorskip("matplotlib")
    env = gym.make(NETWORK, n_stations=stations, render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    env.step(np.zeros(env.action_space.shape))
    assert (env.render() != empty).any()


def test_the_map_follows_users_wherever_they_move():
    pytest.importorskip("matplotlib")
    from eh_gym.rendering.network_panels import colours_of

    path = np.linspace([[0, 100], [500, 0]], [[-2500, 100], [500, 1900]], 14)
    own = {"generator": lambda *_: {"positions": path}, "n_users": 2, "n_ttis": 14}
    env = gym.make(NETWORK, render_mode="rgb_array", full_info=True, arrival_rate=0.5, **own)
    env.reset(seed=0)
    for places in path:
        serving = env.step(np.zeros(env.action_space.shape))[4]["serving"]
        frame, axes = env.render(), env.unwrapped._viewer._picture._columns[0][0].axes
        for (x, y), station in zip(axes.transData.transform(places), serving, strict=True):
            assert axes.bbox.contains(x, y)
            colour = frame[len(frame) - round(y), round(x)]
            np.testing.assert_allclose(colour, 255 * colours_of(station), atol=2)
