"""Failed blocks and margins, in text and in pictures."""

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import Episode
from tests.eh_gym.rendering.test_viewer import rows_of


def played(render_mode):
    """Subcarrier 1's block fails in TTI 2, and no other."""
    sizes = {"n_ttis": 3, "n_subcarriers": 2, "n_users": 1}
    loop = {"olla_step": 1, "target_bler": 0}
    env = gym.make("EHOFDMA-v0", render_mode=render_mode, action="allocation", **sizes, **loop)
    reports = np.full((3, 2, 1), 1e-10)
    gains = reports * [[[2], [2]], [[2], [2]], [[2], [0.5]]]
    env.reset(options={"episode": Episode(gains, [0.1] * 3, reported_gains=reports)})
    for _ in range(3):
        env.step([0, 0, 15, 15])
    return env


def test_the_text():
    text = played("ansi").render()
    assert rows_of(text)["subcarrier 0"] == ["0:15"] * 3
    assert rows_of(text)["subcarrier 1"] == ["0:15", "0:15", "0x15"]
    assert f"{5 * 933:,}" in text.splitlines()[0]


def test_the_picture():
    pytest.importorskip("matplotlib")
    env = played("rgb_array")
    frame, axes = env.render(), env.unwrapped._viewer._picture._columns[0][-1].axes

    def is_crossed(tti, subcarrier):
        x, y = axes.transData.transform((tti + 0.3, subcarrier)).round().astype(int)
        red, green, _ = frame[len(frame) - y, x]
        return red > 200 and green < 80

    assert np.argwhere([[is_crossed(t, n) for n in range(2)] for t in range(3)]).tolist() == [
        [2, 1]
    ]
