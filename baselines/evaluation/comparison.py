"""A comparison in two steps: every check first, and then the episodes and their report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.files import PathLike
from eh_gym.envs import actions
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.harvest import SolarHarvest
from eh_gym.episodes.refusals import playable
from eh_gym.episodes.source import RESERVED_SEEDS, Batch, Source
from eh_gym.scenario.features import look_up
from eh_gym.scenario.presets import TEST_SEED

from ..optimal.exact import check_size
from ..registry import BASELINES, SOLAR_EPISODES, USUAL
from . import notes, setup, yardsticks
from .lineup import Lineup
from .policies.environments import Maker, maker_of
from .policies.policy import Wrapper
from .policies.rows import labelled
from .reports.draws import draws_by_content, draws_of
from .reports.measures import BLOCKS, CAUSAL, stored_names
from .reports.report import Report, fields_of
from .running.checkpoints import check_writable
from .running.cluster import resumable
from .running.generators import all_episodes, sample
from .running.job import CEILING, Chunk, Job, part_of
from .running.own_measures import OwnMeasures, checked_measures
from .running.runner import Progress, Runner
from .running.worker_check import generates_alike

_KEYWORDS = (
    *("episodes", "seed", "wrapper", "options", "measures", "yardstick", "references"),
    *("jobs", "scheduler", "checkpoint", "progress", "trust"),
)


def prepare(
    policies: Any,
    env: Any = "EHOFDMA-v0",
    *,
    episodes: int | Sequence[Episode] | None = None,
    seed: int | None = None,
    action: str | None = None,
    wrapper: Wrapper | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    measures: OwnMeasures | None = None,
    yardstick: str | None = None,
    references: bool | str = True,
    trust: bool = False,
    **changes: Any,
) -> "Comparison":
    """Check the arguments of `compare`, and play nothing."""
    maker = maker_of(env, changes, _KEYWORDS)
    scenario, given, options = maker.scenario, labelled(policies), options or {}
    played_seed = TEST_SEED if seed is None else checks.integer("seed", seed, least=0)
    if played_seed >= RESERVED_SEEDS:
        raise ValueError("seed must be under 2**62: the seeds above are kept for training")
    actions.mode_of(scenario, action)
    chosen, measures = _episodes(maker, episodes), checked_measures(measures, scenario)
    own_episodes = not isinstance(chosen, int)

    lineup = Lineup(maker, options, action, wrapper, trust)
    lineup.add_rows(given)
    lineup.add_references(references)
    sources = yardsticks.sources_of(scenario, yardstick, bool(own_episodes or maker.generator))
    measured_by = tuple(lineup.part_of(name) if name in BASELINES else name for name in sources)
    if any(player.baseline == "offline-optimal" for player in lineup.players.values()):
        check_size(scenario)
    job = Job(scenario, played_seed, maker.generator, lineup.players, measured_by)

    made = setup.of_setting(env, changes, maker) | {"own_episodes": own_episodes}
    flags = {"episodes": chosen, "seed": seed, "yardstick": yardstick, "trust": trust}
    flags["reference"] = references if isinstance(references, str) else None
    usual_action = (action or maker.action) in (None, actions.mode_of(scenario, None))
    is_plain = usual_action and wrapper is None and not measures
    made["command"] = setup.command(made, given, options, flags) if is_plain else None
    said = notes.on_setting(maker, sources if yardstick is None else None)
    if own_episodes or maker.generator is None:
        said += notes.on_episodes(job, _some_of(job, chosen))
    return Comparison(job, chosen, measures, lineup, made, said)


@dataclass
class Comparison:
    job: Job
    episodes: int | list[Episode]
    measures: OwnMeasures
    lineup: Lineup
    setup: dict[str, Any]
    notes: list[str]

    def __post_init__(self) -> None:
        self.scenario = self.job.scenario
        self.count = self.episodes if isinstance(self.episodes, int) else len(self.episodes)

    def run(
        self,
        jobs: int = 1,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        progress: Progress | None = None,
    ) -> Report:
        """Play the episodes, once. The arguments are those of `compare`."""
        jobs = checks.integer("jobs", jobs)
        if checkpoint is not None:
            check_writable(checkpoint)
        with resumable(checkpoint):
            return self._run(jobs, scheduler, checkpoint, progress)

    def _run(
        self,
        jobs: int,
        scheduler: str | None,
        checkpoint: PathLike | None,
        progress: Progress | None,
    ) -> Report:
        job = replace(self.job, with_allocations=bool(self.measures) or checkpoint is not None)
        episodes, apart, lineup = self.episodes, jobs > 1 or scheduler is not None, self.lineup
        said, generator = list[str](), job.generator if isinstance(episodes, int) else None
        # With no workers and no checkpoint a generator is tried after its episodes are drawn, so
        # that one with a memory is not disturbed. It is asked for an episode twice only if it is
        # known to repeat itself.
        repeats, late = True, generator is not None and not apart and checkpoint is None
        in_order = not all(player.independent for player in job.players.values())
        ask_once = late and bool(self.measures or in_order or lineup.to_tune)
        if generator is not None and not late:
            repeats = self._try_generator(said)
            ask_once = not repeats or (apart and not generates_alike(job, jobs, scheduler))
        if ask_once:
            episodes, job = all_episodes(job, self.count), replace(job, generator=None)
        if ask_once and late:
            repeats, late = self._try_generator(said), False
        # One that ignores its rng has no training episodes to give.
        lineup.tune(generator if repeats else None)
        tasks = job.tasks(episodes)
        runner = Runner(job.recalling(), tasks, self.measures, jobs, scheduler, checkpoint)
        results = runner.run(progress)
        if late:
            self._try_generator(said)
        if "episodes.prints" in results:
            said += notes.on_offered(self.scenario, results["episodes.offered"])
        said = notes.on_rules(lineup, self.setup, on_model=not (generator and repeats)) + said
        return self._report(results, said + notes.on_rows(lineup, results))

    def _try_generator(self, said: list[str]) -> bool:
        """Add the notes on its episodes, and return whether it repeats itself."""
        own, repeats = sample(self.job)
        said += notes.on_episodes(self.job, own) if own else []
        said += [] if repeats else [notes.GENERATOR]
        return repeats

    def _report(self, results: Chunk, said: list[str]) -> Report:
        job, lineup, episodes = self.job, self.lineup, part_of(results, "episodes")
        values, name = yardsticks.values(results, job, self.count)
        lossy = any(np.nansum(results[f"{part}.{BLOCKS[0]}"]) for part in job.players)
        names = stored_names(self.scenario, BLOCKS if lossy else ())
        runs = {key: [_kept(results, i, names) for i in row] for key, row in lineup.rows.items()}
        references = {name: _kept(results, i, names) for name, i in lineup.references.items()}
        if BLOCKS[0] in names:
            said = notes.on_links(job, self.episodes) + said
        if CEILING in job.yardsticks and name != CAUSAL:
            said.append(f"The {name} is below the {CAUSAL} here, so it is the yardstick.")
        if "prints" in episodes:
            draws = draws_by_content(episodes["prints"])
        else:
            draws = draws_of(self.scenario, job.seed, self.count)
        offline = [
            label
            for label, row in lineup.rows.items()
            if any(job.players[i].offline or notes.saw_future(part_of(results, i)) for i in row)
        ]
        used = {name: [part] for name, part in lineup.references.items()}
        named = {"policies": self._named(lineup.rows), "references": self._named(used)}
        return Report(
            scenario=self.scenario,
            seed=job.seed,
            **fields_of(runs),
            references={name: arrays["rates"] for name, arrays in references.items()},
            reference_measures=next(iter(references.values()), None),
            yardstick=values,
            yardstick_name=name,
            offline=tuple(offline),
            draws=draws,
            offered=episodes["offered"].astype(float) if episodes["offered"].size else None,
            notes=self.notes + said,
            version=__version__,
            setup=self.setup | named,
        )

    def _named(self, rows: dict[str, list[str]]) -> dict[str, list[dict[str, Any]]]:
        settings, players = self.lineup.settings, self.job.players
        return {
            label: [setup.of_player(settings.get(i), players[i]) for i in row]
            for label, row in rows.items()
        }


def _some_of(job: Job, episodes: int | list[Episode]) -> Batch | None:
    """At most eight of a user's own, from the first to the last."""
    if isinstance(episodes, int):
        return None
    return Batch.of(job.scenario, episodes[:: -(-len(episodes) // 8)])


def _kept(results: Chunk, part: str, names: list[str]) -> Chunk:
    """The arrays of a player's measures: ours, and then the user's."""
    arrays = part_of(results, part)
    return {name: arrays[name] for name in names} | part_of(arrays, "own")


def _episodes(maker: Maker, episodes: Any) -> int | list[Episode]:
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
