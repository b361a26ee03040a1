"""The keywords that our `make_vec_env` shares with Stable-Baselines3's do the same in both."""

import numpy as np
import pytest
from stable_baselines3.common import env_util
from stable_baselines3.common.monitor import load_results

from eh_gym.agents import make_vec_env


def test_the_same_episodes_infos_and_log(tmp_path):
    keywords = {
        "env_kwargs": {"n_users": 3, "max_episode_steps": 4},
        "monitor_kwargs": {"info_keywords": ("rate",)},
        "start_index": 5,
    }
    played = []
    for name, make in (("ours", make_vec_env), ("theirs", env_util.make_vec_env)):
        envs = make("EHOFDMA-v0", 2, 7, monitor_dir=str(tmp_path / name), **keywords)
        steps = [envs.reset(), *(envs.step(np.zeros((2, 1))) for _ in range(9))]
        for info in (info for step in steps[1:] for info in step[3]):
            info.get("episode", {}).pop("t", None)
        envs.close()
        log = load_results(tmp_path / name)[["r", "l", "rate"]]
        played.append([steps, sorted(log.to_numpy().tolist())])
        assert (tmp_path / name / "5.monitor.csv").exists()
    np.testing.assert_equal(*played)
    assert len(played[0][1]) == 4


def test_a_log_is_added_to_and_an_early_reset_refused_on_request(tmp_path):
    for options in ({}, {"override_existing": False, "allow_early_resets": False}):
        envs = make_vec_env(n_ttis=1, monitor_dir=tmp_path, monitor_kwargs=options)
        envs.reset()
        envs.step(np.zeros((1, 1)))
        envs.close()
    assert len(load_results(tmp_path)) == 2
    with pytest.raises(RuntimeError, match="allow_early_resets"):
        envs.reset()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"n_users": 2, "env_kwargs": {"n_users": 3}}, "n_users is given both"),
        ({"monitor_kwargs": {"info_keyword": ()}}, "did you mean 'info_keywords'"),
        ({"monitor_kwargs": {"info_keywords": ("rates",)}}, "did you mean 'rate'"),
        ({"monitor_kwargs": {"reset_keywords": ("seed",)}}, "reset_keywords has no use"),
        ({"start_index": -1}, "start_index must be"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_vec_env(**keywords)
