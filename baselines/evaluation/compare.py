"""Policies on the same episodes, beside the optimum and the references."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy

import numpy as np

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.files import Json, PathLike
from eh_gym.envs.actions import mode_of
from eh_gym.envs.receiving import Receive
from eh_gym.envs.rewarding import Reward
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.harvest import SolarHarvest
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.refusals import playable
from eh_gym.episodes.source import RESERVED_SEEDS, Batch, Generator, Source
from eh_gym.scenario.features import look_up
from eh_gym.scenario.presets import TEST_SEED

from ..registry import SOLAR_EPISODES, USUAL
from . import notes, setup
from .lineup import Lineup, OptionsByLabel, lowest_yardstick
from .objective import OwnMeasures, objective_of
from .policies.environments import EnvName, Maker, maker_of
from .policies.interface import Player
from .policies.loading import labelled
from .policies.policy import Wrapper
from .reports.draws import draws_by_content, draws_of
from .reports.measures import BLOCKS, Arrays, stored_names
from .reports.report import Report, fields_of
from .running import Progress, Runner, Settings

_MOST_IN_MEMORY = 2**30  # bytes of a generator's episodes


def compare(
    policies: object,
    env: EnvName = "EHOFDMA-v0",
    *,
    episodes: int | Sequence[Episode] | None = None,
    seed: int | None = None,
    action: str | None = None,
    wrapper: Wrapper | None = None,
    generator: Generator | None = None,
    receive: Receive | str | None = None,
    reward: Reward | str | None = None,
    options: OptionsByLabel | None = None,
    measures: OwnMeasures | None = None,
    rank_by: str | None = None,
    ascending: bool | None = None,
    yardstick: str | None = None,
    references: bool | str = True,
    trust: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    **changes: object,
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
        wrapper: A function `env -> env` through which your functions and models play. Every
            measure is counted underneath it, so a wrapper's reward changes none.
        generator: A function `(scenario, rng) -> Episode` of your own parts of an episode.
        receive: Your own rule for which blocks arrive, as in `gym.make`. Every policy plays through
            it. Offline solvers refuse it, and by default there is then no yardstick.
        reward: Your own reward, as in `gym.make`. Every row then has the measure "return", its sum
            over an episode, and is ranked by that.
        options: Baselines' options by label, such as `{"hybrid-optimal": {"time_limit": 20}}`.
            Those under the reference's name are the reference's. Without any, a reference rule
            gets a short tuning wherever its defaults were not made for the scenario or the ranking.
            A row of yours takes options if it is a function from them to a policy, as in `tune`.
        measures: Your own columns: by name, functions `(schedule, episode) -> a number` of what a
            policy did in one episode. NaN leaves that episode out of the column.
        rank_by: The measure that orders the rows, and whose difference is the main one: a key of
            `Report.summary`, or one of your `measures`. A yardstick bounds only the scenario's own
            aim, so with another there are no shares, and by default no yardstick.
        ascending: True if lower values of `rank_by` are better. Our measures know this themselves,
            and for yours higher is better by default.
        yardstick: What shares are taken of: "optimum", "bound", "causal" for a ceiling on the mean
            of every causal policy, or "none". By default the exact optimum where that is quick,
            and otherwise the LP bound, if the scenario is not too large for it. A process keeps
            it for later comparisons on the same episodes.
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
    arguments = dict(locals())
    settings = Settings(*map(arguments.pop, Settings._fields))
    return Comparison(**arguments.pop("changes"), **arguments).run(settings.checked())


class Comparison:
    """It checks the arguments of `compare` as it is made, and plays nothing before `run`."""

    def __init__(
        self,
        policies: object,
        env: EnvName,
        *,
        episodes: int | Sequence[Episode] | None = None,
        seed: int | None = None,
        action: str | None = None,
        wrapper: Wrapper | None = None,
        options: OptionsByLabel | None = None,
        measures: OwnMeasures | None = None,
        rank_by: str | None = None,
        ascending: bool | None = None,
        yardstick: str | None = None,
        references: bool | str = True,
        trust: bool = False,
        **changes: object,
    ) -> None:
        maker, given = maker_of(env, changes, compare.__kwdefaults__ or ()), labelled(policies)
        self.scenario = s = maker.scenario
        self.seed = TEST_SEED if seed is None else checks.integer("seed", seed, least=0)
        if self.seed >= RESERVED_SEEDS:
            raise ValueError("seed must be under 2**62: the seeds above are kept for training")
        is_usual_action = mode_of(s, action or maker.action) == mode_of(s, None)
        self.episodes = _episodes(maker, episodes)
        self.objective = objective = objective_of(maker, measures, rank_by, ascending)
        own = [] if isinstance(self.episodes, int) else self.episodes
        self.count = self.episodes if isinstance(self.episodes, int) else len(own)
        self.generator = None if own else maker.generator

        self.lineup = lineup = Lineup(maker, objective, options or {}, action, wrapper, trust)
        lineup.add_rows(given)
        lineup.add_references(references)
        lineup.add_yardsticks(yardstick, bool(own or maker.generator))

        self.setup = setup.of_setting(env, changes, maker) | {"own_episodes": bool(own)}
        flags = {"episodes": self.count, "seed": seed, "yardstick": yardstick, "trust": trust}
        flags["reference"] = references if isinstance(references, str) else None
        flags |= {"rank-by": rank_by, "ascending": ascending, "no-ascending": ascending is False}
        self.setup["command"] = None
        if is_usual_action and wrapper is None and not measures:
            self.setup["command"] = setup.command(self.setup, given, lineup.options, flags)
        self.notes = notes.on_setting(lineup, usual_yardstick=yardstick is None)
        if self.generator is None:
            self.notes += notes.on_episodes(lineup, own)

    def run(self, settings: Settings) -> Report:
        """Play the episodes, once."""
        lineup, episodes, generator, said = self.lineup, self.episodes, self.generator, []
        if generator is not None:
            source = Source(self.scenario, generator)
            episodes = _drawn(source, self.seed, self.count)
            said += notes.on_episodes(lineup, episodes)
            if not _repeats(source, self.seed, episodes[0]):
                generator = None  # It has no training episodes to give.
                said.append(notes.GENERATOR)
        lineup.tune(generator)
        players = lineup.players, lineup.yardsticks
        runner = Runner(self.scenario, self.seed, episodes, *players, self.objective, settings)
        said = notes.on_rules(lineup, self.setup, on_model=generator is None) + said
        return self._report(runner.run(), [] if isinstance(episodes, int) else episodes, said)

    def _report(self, results: dict[Player, Arrays], own: list[Episode], said: list[str]) -> Report:
        s, lineup, offered = self.scenario, self.lineup, results[self.lineup.players[0]]["offered"]
        lossy = any(np.nansum(arrays.get(BLOCKS[0], 0)) for arrays in results.values())
        ranking = self.objective.ranking
        names = stored_names(s, BLOCKS if lossy or ranking.key == "bler" else ())

        def kept(player: Player) -> Arrays:
            ours = {name: results[player][name] for name in names}
            return ours | {name: results[player][f"own.{name}"] for name in self.objective.names}

        def named(rows: dict[str, list[Player]]) -> dict[str, list[Json]]:
            return {label: list(map(setup.of_player, row)) for label, row in rows.items()}

        yardstick, yardstick_name = lowest_yardstick(lineup.yardsticks, results, self.count)
        references = {name: kept(player) for name, player in lineup.references.items()}
        as_rows = {name: [player] for name, player in lineup.references.items()}
        links = notes.on_links(lineup, own) if BLOCKS[0] in names else []
        said += notes.on_offered(s, offered) if own else []
        said += notes.on_rows(lineup, results) + notes.on_ceiling(lineup, yardstick_name)
        return Report(
            scenario=s,
            seed=self.seed,
            **fields_of({label: list(map(kept, row)) for label, row in lineup.rows.items()}),
            references={name: arrays["rates"] for name, arrays in references.items()},
            reference_measures=next(iter(references.values()), None),
            yardstick=yardstick,
            yardstick_name=yardstick_name,
            offline=tuple(
                label
                for label, row in lineup.rows.items()
                if any(each.offline or np.any(results[each].get("saw_future", 0)) for each in row)
            ),
            draws=draws_by_content(own) if own else draws_of(s, self.seed, self.count),
            offered=offered.astype(float) if offered.size else None,
            notes=self.notes + links + said,
            version=__version__,
            rank_by=ranking.key,
            ascending=ranking.ascending,
            setup=self.setup | {"policies": named(lineup.rows), "references": named(as_rows)},
        )


def _episodes(maker: Maker, episodes: object) -> int | list[Episode]:
    scenario = maker.scenario
    if isinstance(episodes, Sequence) and not isinstance(episodes, str) and episodes:
        return [playable(episode, scenario) for episode in episodes]
    source = Source(scenario, maker.generator)
    if episodes is not None:
        return checks.episode_count(episodes)
    if source.replay is not None:
        return len(source.replay.pieces)
    if isinstance(source.harvest, SolarHarvest):  # Every stretch equally often.
        return len(source.harvest.starts) * max(SOLAR_EPISODES // len(source.harvest.starts), 1)
    return look_up(USUAL, scenario).episodes


def _drawn(source: Source, seed: int, count: int) -> list[Episode]:
    """A generator may have a memory, so it is asked here, once for each episode and in order."""

    def room(one: np.ndarray) -> np.ndarray:
        if count * one.nbytes <= _MOST_IN_MEMORY:
            return np.zeros((count, *one.shape[1:]), one.dtype)
        with tempfile.TemporaryFile() as file:
            return np.asarray(np.memmap(file, one.dtype, "w+", shape=(count, *one.shape[1:])))

    batch, rows = Batch.empty(source.scenario, 1).each(room), np.arange(count)
    source.fill(np.full(count, fold(seed), np.uint64), rows, rows, batch)
    return [batch.episode(row) for row in range(count)]


def _repeats(source: Source, seed: int, first: Episode) -> bool:
    """Whether a generator heeds its `rng`. One that walks through a data set does not."""
    with suppress(Exception):  # A copy leaves the generator where it stands.
        source = Source(source.scenario, deepcopy(source.generator))
    with suppress(Exception):  # It may have run out.
        return all(source.draw(fold(seed), 0, 1).episode(0) == first for _ in range(2))
    return False
