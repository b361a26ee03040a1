"""Queues, drops and sleep, in text and in pictures."""

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode
from tests import expected
from tests.eh_gym.rendering.test_viewer import play, rows_of
from tests.eh_gym.support import TRAFFIC


def played(render_mode):
    """User 1's packet takes two TTIs around a sleep, while user 0's is dropped."""
    sizes = {"n_ttis": 3, "n_subcarriers": 1, "n_users": 2, "packet_bits": 1000, "deadline": [2, 3]}
    env = gym.make(TRAFFIC, render_mode=render_mode, action="allocation", **sizes)
    episode = Episode(np.ones((3, 1, 2)), np.zeros(3), arrivals=[[700, 1500], [0, 0], [0, 0]])
    env.reset(options={"episode": episode})
    for action in [1, 15], [0, 0], [1, 15]:
        env.step(action)
    return env


@expected.empty_episodes
def test_the_text():
    text = played("ansi").render()
    rows = rows_of(text)
    assert text.startswith("3 of 3 TTIs: 1,500 bits delivered, 700 dropped\n")
    assert rows["queue 0"] == ["700", "700", "0"]
    assert rows["queue 1"] == ["1500", "567", "567"]
    assert rows["delivered (bit)"] == ["0", "0", "1500"]
    assert rows["dropped (bit)"] == ["0", "700", "0"]
    assert ["radio", "on", "sleep", "on"] in map(str.split, text.splitlines())


@expected.empty_episodes
def test_the_picture():
    pytest.importorskip("matplotlib")
    env = played("rgb_array")
    frame = env.render()
    power, _, queues, packets, _ = env.unwrapped._viewer._picture._columns[0]

    def colours(panel, height):
        points = panel.axes.transData.transform([(tti, height) for tti in range(3)]).astype(int)
        return [bytes(frame[len(frame) - 1 - y, x]).hex() for x, y in points]

    white, grey, black, sky = "ffffff", "e4e4e4", "000000", "56b4e9"
    first, second = (bytes(queues.colours.to_rgba(j, bytes=True)[:3]).hex() for j in range(2))
    assert colours(power, 100) == [white, grey, white]
    assert colours(queues, 0.3) == [first, first, second]
    assert colours(queues, 1.0) == [second, second, white]
    assert colours(queues, 2.0) == [second, white, white]
    assert colours(packets, 0.4) == [white, black, sky]
    assert colours(packets, 1.3) == [white, white, sky]


@expected.ties
@pytest.mark.parametrize(
    "changes",
    [{"n_users": 120, "packet_bits": 1, "grid_power": 0.1}, {"packet_bits": 10**12, "deadline": 1}],
)
@pytest.mark.filterwarnings("ignore:nothing can be sent")
def test_odd_traffic_draws_without_a_warning_and_the_legend_fits(changes):
    pytest.importorskip("matplotlib")
    env = gym.make(TRAFFIC, render_mode="rgb_array", n_ttis=12, **changes).unwrapped
    play(env, 3)
    with np.testing.assert_no_warnings():
        width = env.render().shape[1]
    (legend,) = env._viewer._picture.figure.legends
    assert 0 <= legend.get_window_extent().x0 < legend.get_window_extent().x1 <= width


def test_wake_energy_alone_shows_sleep():
    env = gym.make("EHOFDMA-v0", render_mode="ansi", wake_energy=0.01)
    env.reset(seed=0)
    env.step([-1]), env.step([1])
    assert ["radio", "sleep", "on"] in map(str.split, env.render().splitlines())
