import re

import gymnasium as gym
import numpy as np
import pytest

from eh_gym import TEST_SEED
from eh_gym.baselines import compare, lp_bound
from eh_gym.cli import main
from tests import expected

pytest.importorskip("matplotlib")
Image = pytest.importorskip("PIL.Image")

HYBRID = ("--env", "EHOFDMAHybrid-v0")


@pytest.fixture
def render(tmp_path, monkeypatch, capsys):
    """Run the command, and return its line on each policy."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        assert main(["render", *arguments]) == 0
        return dict(line.split(": ") for line in capsys.readouterr().out.splitlines()[:-1])

    return run


def test_it_draws_the_episode_that_compare_plays(render):
    policies = ["random", "naive", "offline-optimal"]
    lines = render("--policies", "random,naive", "--seed", "5", "--episode", "2")
    rates = compare(policies, episodes=3, seed=5, references=False).rates
    assert list(lines) == policies
    assert lines["offline-optimal"] == f"{rates['offline-optimal'][2]:,.0f} bit/s, the optimum"
    for name in policies[:2]:
        share = rates[name][2] / rates["offline-optimal"][2]
        assert lines[name] == f"{rates[name][2]:,.0f} bit/s, {share:.2%} of the optimum"
    with Image.open("episode.png") as picture:
        assert picture.width > picture.height > 800


def test_a_gif_has_a_frame_for_each_tti(render):
    render("--set", "n_ttis=4", "--policies", "naive", "--out", "new/folder/a.GIF")
    ink = []
    with Image.open("new/folder/a.GIF") as gif:
        for index in range(gif.n_frames):
            gif.seek(index)
            ink.append((np.asarray(gif.convert("L")) < 240).sum())
    assert len(ink) == 4
    assert np.diff(ink).min() > 5000


@expected.not_modelled
def test_with_qos_the_yardstick_is_a_bound_and_a_breach_gets_no_share(render, tmp_path):
    lines = render(*HYBRID, "--policies", "naive", "--out", "a.svg")
    env = gym.make("EHOFDMAHybrid-v0").unwrapped
    env.reset(seed=TEST_SEED)
    assert re.fullmatch(r"[\d,]+ bit/s, breaks QoS for \d of 6 users", lines["naive"])
    bound = f"of the LP bound ({lp_bound(env.scenario, env.episode):,.0f})"
    assert lines["hybrid-rounded"].endswith(bound)
    page = (tmp_path / "a.svg").read_text()
    assert bound in page
    assert "optimum" not in page


def test_with_traffic_it_counts_the_bits_delivered_and_dropped(render):
    lines = render(
        "--env", "EHOFDMATraffic-v0", "--set", "n_ttis=3", "deadline=2", "--out", "a.gif"
    )
    env = gym.make("EHOFDMATraffic-v0", n_ttis=3, deadline=2).unwrapped
    env.reset(seed=TEST_SEED)
    bound, offered = lp_bound(env.scenario, env.episode), env.episode.arrivals.sum()
    assert list(lines) == ["proportional-fair", "traffic-online"]
    for name, line in lines.items():
        bits = int(compare(name, env.scenario, episodes=1).rates[name][0])
        counts = f"{bits:,} bits delivered, {offered - bits:,} dropped"
        assert line == f"{counts}, {bits / bound:.2%} of the LP bound ({bound:,.0f})"


def test_wake_energy_gets_the_baselines_that_model_it(render):
    lines = render("--set", "n_ttis=3", "wake_energy=0.01")
    assert list(lines) == ["round-robin", "proportional-fair"]
    assert all("of the LP bound" in line for line in lines.values())


def test_an_infeasible_episode_is_drawn_and_named(render):
    lines = render(*HYBRID, "--set", "min_rate=1e6", "--policies", "hybrid-online")
    assert lines["hybrid-online"].endswith("no schedule can meet QoS")
    assert lines["hybrid-rounded"].startswith("no schedule")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--out", "a.jpg"], ".png, .pdf, .svg, .gif"),
        (["--policies", "nave"], "did you mean 'naive'"),
        (["--episode", "-1"], "--episode"),
        (["--seed", "-1"], "--seed"),
        ([*HYBRID, "--policies", "online-know"], "does not model"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(arguments, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["render", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert list(tmp_path.iterdir()) == []
