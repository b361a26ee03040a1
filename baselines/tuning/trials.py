"""A rule's candidate options: the axes of their search, and the episodes that they are tried on."""

import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym.episodes.source import RESERVED_SEEDS, Batch, Source
from eh_gym.scenario.features import RECORDING, SUNLIGHT, has
from eh_gym.scenario.scenario import per_user

from ..evaluation.objective import Objective, overall
from ..evaluation.policies.environments import Maker
from ..evaluation.policies.interface import Online, Options, Player
from ..evaluation.policies.players import baseline_player, player_of, through
from ..evaluation.policies.policy import Wrapper
from ..evaluation.policies.user_player import CellsPlayer
from ..evaluation.reports.measures import Arrays
from ..evaluation.workers import run_tasks

Limits = Mapping[str, tuple[float, float]]

_WHOLE_STEP = 3  # A shorter one would seldom move a small whole number.
# Apart from the seeds of comparisons, of fitted baselines, and of agents.
FIRST_SEED = {"train": RESERVED_SEEDS + 2**59, "validation": RESERVED_SEEDS + 2**59 + 2**58}
_MOST_GAINS = 4_000_000  # in one batch


class Axis(NamedTuple):
    start: float
    least: float
    most: float
    step: float | None  # None for an option that moves by factors
    whole: bool

    def value(self, place: float) -> float:
        if self.step is None:
            moved = self.start * math.exp(min(place, 30))
        else:
            moved = self.start + self.step * place
        rounded = round(moved) if self.whole else float(f"{moved:.3g}")
        return type(rounded)(min(max(rounded, self.least), self.most))


class Space:
    """The numbers of `start` are searched within their `limits`. All else stays as it is."""

    def __init__(self, start: Options, limits: Limits) -> None:
        for name in limits:
            checks.choice("option in limits", name, filter(lambda k: _is_number(start[k]), start))
        axes = {k: _axis(k, x, limits.get(k)) for k, x in start.items() if _is_number(x)}
        self.start = start
        self.axes = {name: axis for name, axis in axes.items() if axis.least < axis.most}

    def options(self, point: np.ndarray) -> Options:
        places = zip(self.axes.items(), point.tolist(), strict=False)
        return self.start | {name: axis.value(place) for (name, axis), place in places}


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _axis(name: str, start: Any, limits: Any) -> Axis:
    if not math.isfinite(start):
        raise ValueError(f"{name} must start at a finite number, not {start!r}")
    whole = isinstance(start, numbers.Integral)
    if limits is None:  # It keeps its sign.
        limits = (int(whole), math.inf) if start > 0 else (-math.inf, -int(whole))
        limits = limits if start else (-math.inf, math.inf)
    pair = isinstance(limits, list | tuple) and len(limits) == 2 and all(map(_is_number, limits))
    if not (pair and limits[0] <= start <= limits[1]):
        raise ValueError(
            f"the limits of {name} must be two numbers (least, most) around its start of "
            f"{start:g}, not {limits!r}"
        )
    least, most = limits
    if whole:
        least, most = np.ceil(least), np.floor(most)
    step = None
    if start == 0 or least < 0 < most:
        step = (most - least) / 2 if math.isfinite(most - least) else max(abs(start), 1)
    if whole and (step or abs(start)) < _WHOLE_STEP:
        step = _WHOLE_STEP
    return Axis(start, least, most, step, whole)


@dataclass(frozen=True)
class Family:
    """`make` is a baseline's name, or a user's function from options to a policy."""

    make: str | Callable[..., object]
    action: str | None = None
    wrapper: Wrapper | None = None

    def player(self, maker: Maker, options: Options) -> Player:
        if isinstance(self.make, str):
            return through(maker.receive, baseline_player(self.make, maker.scenario, options))
        return player_of(self.make(**options), maker, {}, self.action, self.wrapper)


@dataclass(frozen=True)
class Trials:
    """`weights` are those of the `makers`, and sum to 1. Each plays its share of the episodes."""

    rule: Family
    objective: Objective
    makers: list[Maker]
    weights: np.ndarray
    seed: int
    jobs: int
    scheduler: str | None

    def results(
        self, candidates: list[Options], split: str, episodes: int, turn: int = 0
    ) -> np.ndarray:
        """Each candidate's result over all the scenarios. Each `turn` has episodes of its own."""
        seed, count = FIRST_SEED[split] + self.seed, len(candidates)
        groups = np.array_split(range(count), count if self.scheduler else min(self.jobs, count))
        sizes, tasks, owners = np.ceil(self.weights * episodes).astype(int), [], []
        for number, (maker, size) in enumerate(zip(self.makers, sizes.tolist(), strict=True)):
            maker = on_split(maker, split)
            most = max(_MOST_GAINS // math.prod(maker.scenario.shape), 1)
            for first in range(turn * size, (turn + 1) * size, most):
                stretch = range(first, min(first + most, (turn + 1) * size))
                # A generator may have a memory, so it is asked here, and once.
                batch = maker.generator and _draw(maker, seed, stretch)
                for group in groups:
                    own = [candidates[k] for k in group]
                    tasks.append((replace(maker, generator=None), stretch, batch, own))
                    owners.append((number, group))
        play = partial(_play, self.rule, self.objective, seed)
        played, parts = dict(run_tasks(play, tasks, self.jobs, self.scheduler)), defaultdict(list)
        for index, (number, group) in enumerate(owners):
            for k, arrays in zip(group, played[index], strict=True):
                parts[number, k].append(arrays)
        results = [
            [self.objective.result(maker.scenario, parts[number, k]) for k in range(count)]
            for number, maker in enumerate(self.makers)
        ]
        return overall(np.array(results), self.weights)

    def losses(self, results: np.ndarray) -> np.ndarray:
        """The lowest is the best. A candidate whose measure has no value is the worst."""
        return np.nan_to_num(-self.objective.sign * results, nan=np.inf)

    def cost(self, options: Options) -> tuple[float, float]:
        """About how many seconds one candidate takes: whatever it plays, and for each episode.

        No clock is read, so that every machine makes the same search.
        """
        fixed = each = 0.0
        for maker, weight in zip(self.makers, self.weights, strict=True):
            s, player = maker.scenario, self.rule.player(maker, options)
            _, _, rates, deadlines = per_user(s)
            bidders = np.minimum(rates * deadlines, 1).sum()
            microseconds = 1.5 + s.n_subcarriers * (0.015 * s.n_users + 0.07 * bidders)
            microseconds += 0.005 * s.n_users * deadlines.max()
            if isinstance(player, Online) or (isinstance(player, CellsPlayer) and player.batched):
                fixed += 300e-6 * s.n_ttis
            else:
                microseconds += 40
            each += weight * s.n_ttis * 1e-6 * microseconds
        return fixed, each


def on_split(maker: Maker, split: str) -> Maker:
    """Data too short for a validation split is validated on its training split."""
    if not has(maker.scenario, SUNLIGHT, RECORDING):
        return maker
    scenario = maker.scenario.replace(split=split)
    try:
        Source(scenario, maker.generator)
    except ValueError as error:
        if split == "train":
            cause = str(error).partition(": use ")[0]
            raise ValueError(f"tuning plays the training split alone, but {cause}") from None
        return on_split(maker, "train")
    keywords = maker.keywords | ({} if maker.spec is None else {"split": split})
    return replace(maker, scenario=scenario, keywords=keywords)


def _draw(maker: Maker, seed: int, stretch: range) -> Batch:
    return Source(maker.scenario, maker.generator).draw(seed, stretch.start, len(stretch))


def _play(
    rule: Family,
    objective: Objective,
    seed: int,
    maker: Maker,
    stretch: range,
    batch: Batch | None,
    candidates: list[Options],
) -> list[Arrays]:
    batch, results = batch or _draw(maker, seed, stretch), []
    for options in candidates:
        try:
            played = rule.player(maker, options).play(batch, seed, stretch.start)
        except Exception as error:
            error.add_note(f"Its options were {options}: limits can keep the search from them.")
            raise
        results.append(objective.arrays(played, stretch))
    return results
