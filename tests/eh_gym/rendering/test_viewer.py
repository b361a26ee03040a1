import copy
import pickle
import re
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eh_gym
from eh_gym.rendering.style import label
from eh_gym.scenario.presets import PRESETS
from tests import expected


def play(env, steps, seed=0):
    env.reset(seed=seed)
    env.action_space.seed(seed)
    return [env.step(env.action_space.sample())[4] for _ in range(steps)]


def rows_of(text):
    rows = re.findall(r"^(\w+ \S+) +(.*)$", text, re.MULTILINE)
    return {name: cells.split() for name, cells in rows}


@pytest.fixture
def matplotlib():
    return pytest.importorskip("matplotlib")


@pytest.mark.parametrize("env_id", [name for name in PRESETS if "Network" not in name])
def test_text_holds_what_the_steps_reported(env_id):
    env = gym.make(env_id, render_mode="ansi")
    infos = play(env, min(env.unwrapped.scenario.n_ttis, 20))
    text = env.render()
    rows, shown = rows_of(text), infos[-14:]
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 100
    assert f"{sum(info.get('delivered', info['rate']) for info in infos):,.0f} bit" in text
    harvest = env.unwrapped.episode.harvest[: len(infos)][-14:]
    assert np.array(rows["harvest (mW)"], float) == pytest.approx(1e3 * harvest, abs=0.051)
    spent = [1e3 * info["spent"] for info in shown]
    assert np.array(rows["spent (mW)"], float) == pytest.approx(spent, abs=0.051)


def test_text_grid_is_the_allocation():
    env = gym.make("EHOFDMA-v0", render_mode="ansi", action="allocation", n_subcarriers=3)
    episode = eh_gym.Episode(np.ones((14, 3, 10)), np.full(14, 0.1))
    env.reset(options={"episode": episode})
    env.step([4, 9, 0, 15, 0, 7])
    rows = rows_of(env.render())
    assert [rows[f"subcarrier {n}"] for n in range(3)] == [["4:15"], ["."], ["0:7"]]
    assert rows["battery (mW)"] == ["100.0"]


def test_only_text_works_without_matplotlib():
    code = """
import sys
sys.modules["matplotlib"] = None
import gymnasium as gym, eh_gym
for mode in "ansi", "rgb_array", "human":
    env = gym.make("EHOFDMA-v0", render_mode=mode)
    try:
        env.reset(seed=0)
        print(env.render().splitlines()[0])
    except ImportError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    text, *refusals = done.stdout.splitlines()
    assert text == "0 of 14 TTIs: 0 bit/s"
    assert ["eh-gym[plot]" in line for line in refusals] == [True, True]


@pytest.mark.parametrize("env_id", PRESETS)
def test_a_frame_depends_on_the_history_alone(env_id, matplotlib):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    shape = env.unwrapped.scenario.shape
    arrivals = (
        np.full((shape[0], shape[-1]), 12_000) if env.unwrapped.scenario.has_traffic else None
    )
    episode = eh_gym.Episode(np.ones(shape), np.full(shape[:-2], 0.112), arrivals=arrivals)
    env.reset(options={"episode": episode})
    env.action_space.seed(0)
    env.step(env.action_space.sample())
    env.render()  # These gains and packets stretch the axes.
    play(env, 8)
    frame = env.render()
    assert frame.dtype == np.uint8
    assert frame.shape == empty.shape
    assert [side % 16 for side in frame.shape] == [0, 0, 3]
    assert not np.array_equal(frame, empty)
    with matplotlib.rc_context({"font.size": 30, "axes.facecolor": "black"}):
        assert np.array_equal(pickle.loads(pickle.dumps(env)).render(), frame)
        assert matplotlib.rcParams["font.size"] == 30


@pytest.mark.parametrize(("n_ttis", "n_users"), [(14, 10), (168, 50)])
def test_each_cell_has_the_colour_of_its_level_and_user(n_ttis, n_users, matplotlib):
    sizes = {"n_ttis": n_ttis, "n_users": n_users}
    env = gym.make("EHOFDMA-v0", render_mode="rgb_array", action="allocation", **sizes)
    episode = eh_gym.Episode(np.ones((n_ttis, 15, n_users)), np.full(n_ttis, 0.1))
    env.reset(options={"episode": episode})
    actions = np.random.default_rng(0).integers(env.action_space.nvec, size=(n_ttis, 30))
    for action in actions:
        env.step(action)
    frame, (users, mcs) = env.render(), np.hsplit(actions, 2)
    grids = env.unwrapped._viewer._picture._columns[0][2:]
    assert len(grids) == (1 if n_ttis == 14 else 2)
    for panel in grids:
        values = users if panel.key == "User" else mcs
        beside_digits = 0.35 if n_ttis == 14 else 0
        points = np.indices(mcs.shape).reshape(2, -1).T + np.array([beside_digits, 0])
        x, y = panel.axes.transData.transform(points).astype(int).T
        expected = panel.colours.to_rgba(values.ravel(), bytes=True)[:, :3]
        expected[mcs.ravel() == 0] = 255
        assert np.array_equal(frame[len(frame) - 1 - y, x], expected)


@expected.ties
@settings(max_examples=6)
@given(
    n_ttis=st.sampled_from([1, 2, 25]),
    n_subcarriers=st.sampled_from([1, 21]),
    n_users=st.sampled_from([1, 120]),
    max_harvest=st.sampled_from([1e-5, 0.112, 300.0]),
    min_rate=st.sampled_from([None, 0, 500]),
)
def test_odd_scenarios_draw_without_a_warning(**changes):
    pytest.importorskip("matplotlib")
    env = gym.make("EHOFDMA-v0", render_mode="rgb_array", **changes).unwrapped
    play(env, 1)
    with np.testing.assert_no_warnings():
        assert env.render().std() > 0


def test_human_prints_where_no_window_opens(matplotlib, capsys):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    env = gym.make("EHOFDMA-v0", render_mode="human")
    play(env, 2)
    assert copy.deepcopy(env).unwrapped.render_mode == "human"
    env.close()
    printed = capsys.readouterr()
    assert printed.err.count("cannot open a window") == 1
    assert [printed.out.count(f"{t} of 14 TTIs") for t in range(4)] == [1, 1, 1, 0]
    assert pyplot.get_fignums() == []


def test_a_vector_gives_the_frames_of_its_single_environments(matplotlib):
    envs = gym.make_vec("EHOFDMA-v0", num_envs=2, render_mode="rgb_array")
    envs.reset(seed=3)
    envs.step(np.zeros((2, 1), np.float32))
    env = gym.make("EHOFDMA-v0", render_mode="rgb_array")
    env.reset(seed=4)
    env.step(np.zeros(1, np.float32))
    assert [np.array_equal(frame, env.render()) for frame in envs.render()] == [False, True]


def test_record_video_keeps_a_frame_for_each_step(matplotlib, tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make("EHOFDMAHybrid-v0", render_mode="rgb_array", n_ttis=3)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    play(env, 3)
    last = env.unwrapped.render()
    env.close()
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(path) as clip:
        frames = list(clip.iter_frames())
    errors = [np.abs(frame.astype(int) - last).mean() for frame in frames]
    assert len(frames) == 4
    assert np.argmin(errors) == 3


@given(st.text())
def test_a_label_is_one_short_printable_line(name):
    assert label(name).isprintable()
    assert len(label(name * 9)) <= 34
