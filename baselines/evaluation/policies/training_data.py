"""Tells whether a policy was trained on the episodes that it is tested on."""

from typing import Any

import numpy as np

from eh_gym.envs.cells import Cells
from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.source import Source, plays_sunlight
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.scenario import Scenario

from ...common.causal import Playable
from .sb3_models import as_table, is_a, is_model, vec_layers

_OTHER_SEED = "Compare with another seed, such as seed=1_000_000."


def overlaps(policy: Any, scenario: Scenario, seed: int | None) -> list[str]:
    """Remarks. `seed` is that of the test episodes, or None if the user gave them."""
    if not (is_model(policy) or isinstance(policy, Playable)):
        return []
    cores, remarks = _training_envs(policy), []
    # Our own agents train on seeds that no comparison may use.
    if seed is not None and is_model(policy):
        if seed in _own_seeds(policy) or _has_seen(policy, scenario, seed):
            remarks.append(
                f"was trained on episodes of seed {seed}, which are the ones tested here, so it "
                f"may look better than it is. {_OTHER_SEED}"
            )
        elif getattr(policy, "num_timesteps", 0) and seed in _latest_seeds(cores):
            remarks.append(
                f"has an environment that was last given seed {seed}, which is tested here. If it "
                f"was trained after that, it may look better than it is. {_OTHER_SEED}"
            )
    trained = cores[0].scenario if cores else getattr(policy, "_trained_on", None)
    if isinstance(trained, Scenario) and _shares_data(trained, scenario):
        remarks.append(
            "was trained on sunlight or recorded episodes that are tested here, so it may look "
            "better than it is. Train on split='train' and compare on split='test'."
        )
    return remarks


def _training_envs(policy: Any) -> list[Any]:
    """The environments of a model that is still attached to them."""
    base, *_ = vec_layers(policy) or [None]
    if is_a(base, "DummyVecEnv"):
        return [env.unwrapped for env in base.envs if isinstance(env.unwrapped, EHOFDMAEnv)]
    return [base._vector] if is_a(base, "NativeVecEnv") else []


def _own_seeds(model: Any) -> range:
    """A model gives its environments the seeds from its own up."""
    first, count = getattr(model, "seed", None), getattr(model, "n_envs", None) or 1
    return range(first, first + count) if isinstance(first, int | np.integer) else range(0)


def _latest_seeds(cores: list[Any]) -> list[int]:
    heard = [core._seed if isinstance(core, EHOFDMAEnv) else core._seeds for core in cores]
    return [seed for seeds in heard if seeds is not None for seed in seeds.tolist()]


def _has_seen(model: Any, scenario: Scenario, seed: int) -> bool:
    """A saved model forgets its environments' seeds, but keeps an observation or two from them."""
    kept = [getattr(model, name, None) for name in ("_last_obs", "_last_original_obs")]
    rows = [row for seen in kept if seen is not None for row in as_table(seen)]
    if not rows or not model.num_timesteps or recorded(scenario, "gains") is not None:
        return False
    latest, source = model.num_timesteps // model.n_envs // scenario.n_ttis, Source(scenario)
    channels = []
    for index in {0, max(latest - 1, 0), latest}:
        cells = Cells(scenario, source.draw(fold(seed), index, 1))
        for _ in range(scenario.n_ttis):
            channel = cells.observe()["channel"]
            channels.append(channel[abs(channel) < 1])
            cells.step("budget", np.zeros((1, 1)))
    seen = set(np.concatenate(rows).tolist())
    return any(len(each) > 1 and seen.issuperset(each.tolist()) for each in channels)


def _shares_data(trained: Scenario, tested: Scenario) -> bool:
    def meet(usual: str) -> bool:
        splits = {trained.split or usual, tested.split or usual}
        return len(splits) == 1 or "all" in splits

    if tested.recording is not None and trained.recording == tested.recording and meet("all"):
        return True
    same_sun = (trained.site, trained.trace) == (tested.site, tested.trace)
    return plays_sunlight(tested) and same_sun and meet("train")
