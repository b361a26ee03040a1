"""`tune`: a rule's options for one scenario, by CMA-ES on training episodes."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.files import PathLike, check_writable
from eh_gym.envs.receiving import Receive
from eh_gym.envs.rewarding import Reward
from eh_gym.episodes.review import review
from eh_gym.episodes.source import Generator

from ..evaluation.objective import OwnMeasures, objective_of
from ..evaluation.policies.environments import maker_of
from ..evaluation.policies.loading import Tuning, loaded
from ..evaluation.policies.policy import Wrapper
from ..evaluation.running import Progress
from ..registry import BASELINES, check_fit
from ..traffic import tuned as traffic
from .trials import Family, Limits, Options, Space, Trials, on_split

_SECONDS = 55  # the default search, by `Trials.cost`
_SPREAD = 0.4  # of the first generation, in long steps
VALIDATION = 16  # times the episodes of a generation
_CHOICES = {"online-dp": [{"mode": "budget"}, {"mode": "allocation"}]}


def tune(
    rule: str | Callable[..., object],
    env: Any = "EHOFDMA-v0",
    *,
    start: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
    episodes: int | None = None,
    generations: int | None = None,
    seed: int = 0,
    action: str | None = None,
    wrapper: Wrapper | None = None,
    generator: Generator | None = None,
    receive: Receive | str | None = None,
    reward: Reward | str | None = None,
    measures: OwnMeasures | None = None,
    rank_by: str | None = None,
    ascending: bool | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Options:
    """Find the options with which a rule does best on a scenario.

    It improves what `compare` would rank by with the same arguments. By default that is the total
    rate or the delivered bits, and an episode that breaks QoS counts as 0. It plays only seeds that
    no comparison may use, and searches on the training split of sunlight or a recording. The result
    is then validated against the start. The same call gives the same options, with any workers.

    Args:
        rule: The name of a baseline that has options. Or your own function `rule(**options)`,
            which returns a new policy of any kind that `compare` takes, or its "file.py:name".
        env: As in `compare`. With a list, the options serve all of them: the search maximises the
            geometric mean of their results, in which one that is listed twice counts twice.
        start: The options to begin from; for a baseline, those that replace its defaults. Floats
            and whole numbers are searched, and stay so. All else is passed on as it is.
        limits: By option, `(least, most)`. Equal limits hold an option at its start. Without
            limits, an option keeps its sign unless it starts at 0.
        episodes: How many each candidate plays in a generation.
        generations: How many the search has. By default, these two make it take about a minute.
        seed: Another one gives another search, on other episodes.
        action: As in `compare`.
        wrapper: As in `compare`.
        generator: As in `compare`.
        receive: As in `compare`.
        reward: As in `compare`.
        measures: As in `compare`. Only the one that `rank_by` names is computed.
        rank_by: As in `compare`.
        ascending: As in `compare`.
        out: A JSON file to save the result in. `compare`, `sweep` and the commands take its path
            as a policy. Your own rule must then be given by name, and its file needs `trust`.
        jobs: The number of local processes. They import your rule's module anew.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: A function `(done, total)` that hears how many generations are finished.
        **changes: Any field of the scenario, such as `grid_power=0.06`.

    Returns:
        The options: for a baseline's entry in the `options` of `compare`, or for `rule(**options)`.
        They are those of the start unless others did better in validation.

    Raises:
        ValueError: An argument is wrong, `out` cannot be written, or the rule has nothing to tune.
            An error in your own rule is raised as it is.
        OSError: A worker or the scheduler is lost.

    Example:
        >>> from eh_gym.baselines import Policy, compare, tune
        >>> def saver(share):
        ...     return Policy(lambda state: share * state.battery, sees="state", batched=True)
        >>> options = tune(saver, start={"share": 0.1}, episodes=20, generations=8)
        >>> options["share"] > 0.2
        True
        >>> report = compare({"saver": saver(**options)}, episodes=20)
    """
    start, limits = _by_option("start", start), _by_option("limits", limits)
    if out is not None:
        _check_saving(out, isinstance(rule, str) and action is None and wrapper is None, start)
    listed = env if isinstance(env, list | tuple) and env else [env]
    changes |= {"generator": generator, "receive": receive, "reward": reward}
    makers = [maker_of(each, changes, tune.__kwdefaults__ or ()) for each in listed]
    distinct = [maker for k, maker in enumerate(makers) if maker not in makers[:k]]
    for maker in distinct:
        if maker.generator is None and checks.reviewing.get():
            checks.warn_of_scenario(*review(on_split(maker, "train").scenario, observed=False))
    objective, *others = (objective_of(each, measures, rank_by, ascending) for each in distinct)
    if any(other != objective for other in others):
        raise ValueError("the environments have different rewards: give one for all, as reward=")
    trials = Trials(
        Family(_found(rule), action, wrapper),
        objective,
        [on_split(maker, "train") for maker in distinct],
        np.array([makers.count(maker) / len(makers) for maker in distinct]),
        checks.integer("seed", seed, least=0, most=2**32 - 1),
        checks.integer("jobs", jobs),
        scheduler,
    )
    space = _space(trials, start, limits)
    effort = _effort(trials, space, episodes, generations)
    tell = progress or (lambda done, total: None)
    tell(0, effort.generations + 1)
    found = _search(trials, space, effort, tell) if space.axes else _CHOICES[str(rule)]
    if not isinstance(trials.rule.make, str) or makers[0].receive or objective.names:
        # A worker may lack what the user's module holds here.
        trials = replace(trials, jobs=1, scheduler=None)
    candidates = [space.start, *found]
    results = trials.results(candidates, "validation", VALIDATION * effort.episodes)
    if math.isnan(results[best := int(trials.losses(results).argmin())]):
        raise ValueError(f"{objective.ranking.key} has no value in any episode, so nothing is best")
    tell(effort.generations + 1, effort.generations + 1)
    if out is not None:
        scenarios = [maker.scenario.replace(split=None) for maker in distinct]
        before, after = results[[0, best]].tolist()
        Tuning(str(rule), candidates[best], scenarios, trials.seed, before, after).save(out)
    return candidates[best]


class Effort(NamedTuple):
    generations: int
    population: int
    episodes: int


def _found(rule: object) -> str | Callable[..., object]:
    if isinstance(rule, str) and ":" not in rule:
        return checks.choice("baseline", rule, BASELINES)
    if not callable(make := loaded(rule) if isinstance(rule, str) else rule):
        raise ValueError(
            f"a rule is a baseline's name, or a function from options to a policy, not {rule!r}"
        )
    return make


def _by_option(name: str, given: object) -> Options:
    if not isinstance(given, Mapping | None):
        raise ValueError(f"{name} must be a dict by option, not {given!r}")
    return {key: x.item() if isinstance(x, np.generic) else x for key, x in (given or {}).items()}


def _check_saving(out: PathLike, is_named: bool, start: Options) -> None:
    if not is_named:
        raise ValueError(
            "out needs a rule that a file can name: give yours as 'file.py:name', and let it "
            "return a Policy that has any action or wrapper"
        )
    if not os.fspath(out).lower().endswith(".json"):
        raise ValueError(f"cannot save a tuning as {out}: the name must end in .json")
    try:
        json.dumps(start)
    except TypeError as error:
        raise ValueError(f"cannot save these options in {out}: {error}") from None
    check_writable(out)


def _space(trials: Trials, start: Options, limits: Limits) -> Space:
    name, scenarios = trials.rule.make, [maker.scenario for maker in trials.makers]
    if isinstance(name, str):
        if name not in {*traffic.RULES, *_CHOICES}:
            others = ", ".join([*traffic.RULES, *_CHOICES])
            raise ValueError(f"{name} has no option to tune: take one of {others}")
        for scenario in scenarios:
            check_fit(name, scenario)
        if name in _CHOICES:
            return Space(start, limits)
        start = vars(traffic.constants_of(name, scenarios[0], start))
        given = scenarios, trials.objective.ranking.is_usual
        limits = {k: traffic.searched(name, k, x, *given) for k, x in start.items()} | dict(limits)
    space = Space(start, limits)
    if not space.axes:
        raise ValueError("there is no number to tune: give some, as in start={'reserve': 0.4}")
    return space


def _effort(trials: Trials, space: Space, episodes: object, generations: object) -> Effort:
    """Few options need few generations. Long episodes get fewer too, to stay within the time."""
    size = max(len(space.axes), 2)
    population = 4 + int(3 * math.log(size))  # the usual one of CMA-ES
    fixed, each = trials.cost(space.start)
    if generations is None:
        affordable = _SECONDS / population / (fixed + 40 * each)
        generations = int(np.clip(affordable, 4, min(10 + 4 * size, 40))) * bool(space.axes)
    else:
        generations = checks.integer("generations", generations)
    if episodes is None:
        plays = generations * population
        affordable = (_SECONDS - plays * fixed) / (plays + 3 * VALIDATION) / each
        episodes = int(np.clip(affordable, 2, 1000))
    return Effort(generations, population, checks.episode_count(episodes))


def _search(trials: Trials, space: Space, effort: Effort, tell: Progress) -> list[Options]:
    """The search's last centre, and its mean centre over the last third, which is less noisy."""
    from cmaes import SepCMA  # It takes half a second where SciPy is installed.

    optimiser = SepCMA(
        np.zeros(max(len(space.axes), 2)),  # It needs two axes.
        _SPREAD,
        seed=trials.seed,
        population_size=effort.population,
    )
    centres = []
    for generation in range(effort.generations):
        points = np.array([optimiser.ask() for _ in range(effort.population)])
        candidates = [space.options(point) for point in points]
        results = trials.results(candidates, "train", effort.episodes, generation)
        optimiser.tell(list(zip(points, trials.losses(results), strict=True)))
        centres.append(optimiser.mean.copy())
        tell(generation + 1, effort.generations + 1)
    late = np.mean(centres[2 * len(centres) // 3 :], axis=0)
    return [space.options(late), space.options(centres[-1])]
