"""Policies on the same episodes, beside the optimum and the references."""

from collections.abc import Mapping, Sequence
from typing import Any

from eh_gym._utils.files import PathLike
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import Generator

from .comparison import prepare
from .policies.environments import test_scenario
from .policies.policy import Wrapper
from .reports.report import Report
from .running.own_measures import OwnMeasures
from .running.runner import Progress

__all__ = ["compare", "prepare", "test_scenario"]


def compare(
    policies: Any,
    env: Any = "EHOFDMA-v0",
    *,
    episodes: int | Sequence[Episode] | None = None,
    seed: int | None = None,
    action: str | None = None,
    wrapper: Wrapper | None = None,
    generator: Generator | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    measures: OwnMeasures | None = None,
    yardstick: str | None = None,
    references: bool | str = True,
    trust: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Report:
    """Play every policy on the same episodes, and rank them with paired intervals.

    Your policy is played as your own loop over `reset(seed=seed)`, `reset()`, and so on would play
    it: the object itself, on one episode after another, in your process. `jobs`, `scheduler` and
    `checkpoint` take only the policies that are independent: see `Policy`.

    Args:
        policies: One policy, a list of them, or a dict of them by label. A policy is:

            - a baseline's name, such as "online-know", or a shipped agent's, "ppo" or "value";
            - a run folder of `eh-gym train`, or an `Agent`;
            - the JSON file that `tune` saved;
            - a function or callable object from observation to action, whose `reset()`, if it has
              one, is called before each episode;
            - a Stable-Baselines3 model, or with `trust` the path of its `model.zip`;
            - "module:name" or "file.py:name", for any of these;
            - a `Policy`, which gives one of these its own wrapper, action mode or inputs;
            - a list of training seeds, or the folder of `train --seed 0 1 2`, which is one row.
        env: An id, a `Scenario`, or your own registered id, `EnvSpec` or subclass of `EHOFDMAEnv`.
            Sunlight and recordings are played on their test split, unless `split` names another.
        episodes: How many to play, up to 10,000,000, or a list of `Episode`s. By default 3,000,
            or 1,000 with minimum rates or traffic, or 300 in a network; each solar stretch equally
            often; each recorded episode once.
        seed: The seed of the episodes, of wrappers, and of the global random streams while your
            policy plays. It is under 2**62. None is `eh_gym.TEST_SEED`, which training avoids.
        action: The action mode of your functions and of "random". A model's is inferred.
        wrapper: A function `env -> env` through which your functions and models play. Rates are
            counted underneath it, so a changed reward does not change them.
        generator: A function `(scenario, rng) -> Episode` of your own gains, harvest or arrivals.
        options: Baselines' options by label, such as `{"hybrid-optimal": {"time_limit": 20}}`.
            Those under the reference's name are the reference's. Without any, a reference rule
            gets a short tuning wherever its defaults were not made for the scenario.
        measures: Your own columns: by name, functions `(schedule, episode) -> a number` of what a
            policy did in one episode. NaN leaves that episode out of the column.
        yardstick: What shares are taken of: "optimum", "bound", "causal" for a ceiling on the mean
            of every causal policy, or "none". By default the exact optimum where that is quick,
            and otherwise the LP bound, if the scenario is not too large for it. A process works it
            out once for each episode.
        references: False skips the baselines that differences are taken from. A label takes the
            differences from that policy instead, such as a rule that you have tuned.
        trust: Let files run code: a `model.zip`, or a tuning of your own function.
        jobs: The number of local processes.
        scheduler: The address of a Dask scheduler to run on instead.
        checkpoint: A folder that keeps finished chunks of episodes. The same call resumes there.
            It keeps your own code's results only under the `key` of a `Policy`.
        progress: A function `(done, total)` that hears how many episodes are finished.
        **changes: Keywords of `gym.make`: any field of the scenario, such as `n_users=4`,
            `full_info`, or a keyword of your subclass.

    Returns:
        A `Report`, which prints as a table and holds every episode's results.

    Raises:
        ValueError: An argument is wrong, a policy does not fit the scenario, or a wrapper swapped
            an episode. An error in your own policy is raised as it is.
        OSError: The checkpoint folder cannot be written, or a worker or the scheduler is lost.

    Example:
        >>> def mine(observation):
        ...     return [1.0] if observation["time_left"][0] < 0.1 else [0.0]
        >>> report = compare([mine, "online-know"], episodes=20, n_ttis=8)
        >>> report.rates["mine"].shape
        (20,)
        >>> gain, half_width = report.difference("mine", "online-know")
    """
    return prepare(
        policies,
        env,
        episodes=episodes,
        seed=seed,
        action=action,
        wrapper=wrapper,
        generator=generator,
        options=options,
        measures=measures,
        yardstick=yardstick,
        references=references,
        trust=trust,
        **changes,
    ).run(jobs, scheduler, checkpoint, progress)
