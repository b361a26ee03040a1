"""What makes one policy better than another, for comparisons, tunings and training alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from eh_gym.envs.env import EHOFDMAEnv
from eh_gym.envs.rewarding import Reward
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.scenario.scenario import Scenario

from ..common.playing import Playback
from ..common.schedule import Schedule
from .policies.environments import Maker, core_of
from .reports.measures import (
    BLOCKS,
    RETURN,
    Arrays,
    Ranking,
    check_names,
    collect,
    measures_for,
    ranking_of,
)
from .reports.statistics import Ratio, estimate, percentile

OwnMeasures = Mapping[str, Callable[[Schedule, Episode], float]]


@dataclass(frozen=True)
class Objective:
    """By default it is the scenario's own aim, with none of the user's code."""

    reward: Reward | None = None
    measures: OwnMeasures = field(default_factory=dict)
    ranking: Ranking = field(default_factory=Ranking)

    @property
    def names(self) -> list[str]:
        """Those of the measures that the user's code gives."""
        return [RETURN] * (self.reward is not None) + list(self.measures)

    @property
    def sign(self) -> int:
        """A result times this is higher for the better policy."""
        return -1 if self.ranking.ascending else 1

    def measured(self, name: str, played: Playback, numbers: range, rows: np.ndarray) -> np.ndarray:
        """One of `names` for the episodes `numbers`, with NaN outside the boolean `rows`."""
        if name not in self.measures and self.reward is not None:
            return np.where(rows, played.returns(self.reward), np.nan)
        values, batch = np.full(len(rows), np.nan), played.cells.batch
        for row in np.flatnonzero(rows).tolist():
            try:
                answer = self.measures[name](played.schedule(row), batch.episode(row))
                values[row] = _number(name, answer)
            except Exception as error:
                error.add_note(f"This was the measure {name!r}, in episode {numbers[row]}.")
                raise
        return values

    def arrays(self, played: Playback, numbers: range) -> Arrays:
        """All that `result` reads, with a row for each episode."""
        every = np.ones(len(numbers), bool)
        if (key := self.ranking.key) is None:
            return {"counted": played.user_rates.sum(axis=1) * ~played.cells.need.any(axis=1)}
        if key in self.names:
            return {"counted": self.measured(key, played, numbers, every)}
        offered = played.cells.batch.arrivals.sum(axis=1)
        return collect(played) | {"offered": offered, "feasible": every}

    def result(self, scenario: Scenario, parts: Sequence[Arrays]) -> float:
        """The ranking measure over several batches' `arrays`, or NaN where it has no value.

        The scenario's own aim is the mean rate, where an episode that breaks QoS counts as 0.
        """
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if "counted" in arrays:
            return estimate(Ratio(arrays["counted"]))[0]
        measure = next(x for x in measures_for(scenario, kept=BLOCKS) if x.key == self.ranking.key)
        if measure.interval == "percentile":
            return percentile(arrays["delays"][None], None).value
        return estimate(measure.of(arrays))[0]


def objective_of(
    maker: Maker,
    measures: OwnMeasures | None = None,
    rank_by: str | None = None,
    ascending: bool | None = None,
) -> Objective:
    """Check the arguments of `compare`."""
    measures = {} if measures is None else measures
    if not isinstance(measures, Mapping) or not all(map(callable, measures.values())):
        raise ValueError(
            "measures must be a dict of functions (schedule, episode) -> a number, by name, such "
            "as {'peak': lambda schedule, episode: schedule.spent.max()}"
        )
    names = Objective(maker.reward, measures).names
    check_names(names, maker.scenario)
    if rank_by is None and maker.reward is not None:
        rank_by = RETURN
    elif rank_by == RETURN and RETURN not in names:
        raise ValueError("rank_by='return' needs your own reward=")
    elif rank_by is None and maker.spec is not None and _changes_reward(maker):
        raise ValueError(
            f"{maker.spec.id} changes the reward in its step, which no baseline plays through: "
            "give the reward as a function with reward=, or choose a measure, as in rank_by='rate'"
        )
    ranking = ranking_of(maker.scenario, rank_by, ascending, names)
    return Objective(maker.reward, dict(measures), ranking)


def overall(results: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A mean over the first axis, of scenarios, in which none outweighs others by its scale.

    It is about the geometric mean, but takes results of either sign.
    """
    mean = weights @ (np.sign(results) * np.log1p(np.abs(results)))
    return np.sign(mean) * np.expm1(np.abs(mean))


def _changes_reward(maker: Maker) -> bool:
    """Try a subclass's own `step` with the least, the most and random actions."""
    core = core_of(maker.make(maker.action))
    if type(core).step is EHOFDMAEnv.step:
        return False
    space = core.action_space
    space.seed(0)
    with suppress(Exception):  # An error of its own is raised if a policy plays through it.
        batch = Source(maker.scenario).draw(RESERVED_SEEDS, 0, 3)
        for row, end in enumerate(("low", "high", "")):
            core.reset(options={"episode": batch.episode(row)})
            for _ in range(maker.scenario.n_ttis):
                reward = core.step(getattr(space, end, space.sample()))[1]
                if not math.isclose(reward, core._cells.latest.outcome["reward"][0], rel_tol=1e-6):
                    return True
    return False


def _number(name: str, value: float) -> float:
    """Python's and NumPy's numbers and flags, and arrays or tensors that hold one."""
    if math.prod(np.shape(value)) == 1 and hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, int | float) or math.isinf(value):
        what = f"the shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise ValueError(
            f"the measure {name!r} must return one finite number, or NaN to leave the episode out, "
            f"not {what}"
        )
    return value
