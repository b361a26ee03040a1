"""A checkpoint spares work, and never gives one policy another's numbers."""

import shutil

import gymnasium as gym
import numpy as np
import pytest

from eh_gym.agents import load
from eh_gym.agents.loading import SHIPPED
from eh_gym.baselines import Policy, compare
from eh_gym.baselines.evaluation import running
from eh_gym.baselines.evaluation.policies.interface import Online, Solver
from tests.baselines.evaluation.own_loop import QUICK, SMALL, Repeat, half

pytestmark = pytest.mark.usefixtures("small_chunks")


def rates(policy, folder=None, **keywords):
    return (
        compare({"p": policy}, episodes=12, checkpoint=folder, **QUICK | keywords)
        .rates["p"]
        .tolist()
    )


def test_a_measure_that_is_new_to_a_checkpoint_needs_no_solving(tmp_path, monkeypatch):
    fresh = rates("offline-heuristic", tmp_path)
    monkeypatch.setattr(Solver, "play", None)
    bits = {"bits": lambda schedule, _: schedule.total_rate}
    report = compare(
        {"p": "offline-heuristic"}, episodes=12, checkpoint=tmp_path, measures=bits, **QUICK
    )
    assert report.measures["bits"]["p"].tolist() == report.rates["p"].tolist() == fresh


class Counted:
    def __init__(self, share):
        self.share, self.calls = share, 0

    def __call__(self, state):
        self.calls += 1
        return self.share * state.battery


@pytest.mark.parametrize(
    ("first", "second", "is_kept"), [(None, None, False), ("a", "b", False), ("a", "a", True)]
)
def test_a_function_is_kept_only_under_its_key(first, second, is_kept, tmp_path):
    before = rates(Policy(Counted(1.0), sees="state", independent=True, key=first), tmp_path)
    edited = Policy(Counted(0.3), sees="state", independent=True, key=second)
    after = rates(edited, tmp_path)
    assert (edited.policy.calls == 0) == is_kept
    assert after == (before if is_kept else rates(edited))


def test_the_others_are_kept_beside_a_function_without_a_key(tmp_path, monkeypatch):
    rows = {"mine": Policy(half, independent=True), "naive": "naive"}
    before = compare(rows, episodes=12, checkpoint=tmp_path, **QUICK)
    monkeypatch.setattr(Online, "play", None)
    after = compare(rows, episodes=12, checkpoint=tmp_path, **QUICK)
    np.testing.assert_equal(after.rates, before.rates)
    assert "key=" in after.notes[0]


def test_one_key_does_not_mix_rows_or_settings(tmp_path):
    one, other = (Policy(Counted(x), sees="state", independent=True, key="v1") for x in (1, 0.3))
    first = compare({"a": one, "b": other}, episodes=12, checkpoint=tmp_path, **QUICK)
    second = compare({"b": other, "a": one}, episodes=12, checkpoint=tmp_path, **QUICK)
    np.testing.assert_equal(first.rates, second.rates)

    def varied(seen):
        return 2 * seen["time_left"] - 1

    for wrapper in (None, Repeat):
        mine = Policy(varied, independent=True, key="v1", wrapper=wrapper)
        assert rates(mine, tmp_path) == rates(mine)


def test_an_agent_is_known_by_its_weights(tmp_path, monkeypatch):
    agent = load(shutil.copytree(SHIPPED / "EHOFDMA-v0" / "ppo", tmp_path / "run"))
    before = rates(agent, tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Online, "play", None)
        assert rates(tmp_path / "run", tmp_path) == before
    agent._network.biases[-1] -= 0.5
    assert rates(agent, tmp_path) == rates(agent) != before


def test_a_model_is_known_by_its_weights_and_its_statistics(tmp_path, monkeypatch):
    sb3 = pytest.importorskip("stable_baselines3")
    vec = sb3.common.vec_env
    venv = vec.VecNormalize(vec.DummyVecEnv([lambda: gym.make("EHOFDMA-v0", **SMALL)]))
    model = sb3.PPO("MultiInputPolicy", venv, n_steps=8, batch_size=8, seed=1).learn(8)
    seen = [rates(model, tmp_path)]
    with monkeypatch.context() as patch:
        patch.setattr(Online, "play", None)
        assert rates(model, tmp_path) == seen[0]
    for array in (model.policy.action_net.weight.data, venv.obs_rms["channel"].mean):
        array *= 60
        seen.append(rates(model, tmp_path))
        assert seen[-1] == rates(model) != seen[-2]


def test_no_damage_to_a_chunk_changes_a_number(tmp_path):
    whole = compare("naive", episodes=3, checkpoint=tmp_path, **QUICK)
    path = min(tmp_path.iterdir())
    data, rng = path.read_bytes(), np.random.default_rng(0)
    damaged = [b"", data[:100], data[:-1], bytes(len(data))]
    # The zip's list of contents is at its end, and has no checksum.
    for place in [*rng.integers(len(data), size=30), *range(len(data) - 140, len(data))]:
        damaged.append(data[:place] + bytes([data[place] ^ 0x41]) + data[place + 1 :])
    intact = running._read(path)
    assert intact
    for content in damaged:
        path.write_bytes(content)
        np.testing.assert_equal(running._read(path) or intact, intact)
    path.write_bytes(data[:100])
    again = compare("naive", episodes=3, checkpoint=tmp_path, **QUICK)
    assert again.rates["naive"].tolist() == whole.rates["naive"].tolist()


def test_a_folder_that_cannot_be_written_is_found_before_any_episode(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=r"cannot write .*Not a directory"):
        compare(lambda _: 1 / 0, episodes=1, checkpoint=tmp_path / "file", **QUICK)


def test_a_full_disk_costs_the_chunks_and_not_the_run(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(running, "atomic", full)
    with pytest.warns(UserWarning, match="No space left on device") as caught:
        assert rates("naive", tmp_path) == rates("naive")
    assert len(caught) == 1
