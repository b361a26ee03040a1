"""A comparison in two steps: every check first, and then the episodes and their report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eh_gym import __version__
from eh_gym._utils import checks
from eh_gym._utils.files import PathLike
from eh_gym.envs import actions
from eh_gym.episodes.episode import Episode, check_episode
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.scenario.features import look_up

from ..registry import SOLAR_EPISODES, USUAL
from . import notes, yardsticks
from .policies.environments import Maker, maker_of
from .policies.interface import Player
from .policies.players import baseline_player, player_of
from .policies.policy import Wrapper
from .policies.rows import labelled
from .policies.user_player import UserPlayer
from .reports.draws import draws_by_content, draws_of
from .reports.measures import stored_names
from .reports.report import Report, fields_of
from .running.checkpoints import check_writable
from .running.cluster import resumable
from .running.generators import all_episodes, sample
from .running.job import Chunk, Job, part_of
from .running.own_measures import OwnMeasures, checked_measures
from .running.runner import Progress, Runner
from .running.worker_check import generates_alike

_KEYWORDS = (
    *("episodes", "seed", "wrapper", "options", "measures", "yardstick", "references"),
    *("jobs", "scheduler", "checkpoint", "progress"),
)


def prepare(
    policies: Any,
    env: Any = "EHOFDMA-v0",
    *,
    episodes: int | Sequence[Episode] | None = None,
    seed: int = 0,
    action: str | None = None,
    wrapper: Wrapper | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    measures: OwnMeasures | None = None,
    yardstick: str | None = None,
    references: bool = True,
    **changes: Any,
) -> "Comparison":
    """Check the arguments of `compare`, and play nothing."""
    maker = maker_of(env, changes, _KEYWORDS)
    scenario, seed = maker.scenario, checks.integer("seed", seed, least=0)
    if seed >= RESERVED_SEEDS:
        raise ValueError("seed must be under 2**62: the seeds above are kept for training")
    actions.mode_of(scenario, action)
    chosen, seeds_by_label, options = _episodes(maker, episodes), labelled(policies), options or {}
    for label in options:
        checks.choice("policy in options", label, seeds_by_label)
    test_seed = seed if isinstance(chosen, int) else None
    measures = checked_measures(measures, scenario)
    players: dict[str, Player] = {}
    rows: dict[str, list[str]] = {label: [] for label in seeds_by_label}
    plain: dict[str, str] = {}  # the parts of the baselines that play with no options
    for label, seeds in seeds_by_label.items():
        for policy in seeds:
            own, part = dict(options.get(label, {})), str(len(players))
            player = players[part] = player_of(policy, maker, own, action, wrapper, test_seed)
            if isinstance(player, UserPlayer):
                player.label = f"the policy {label!r}"
            if player.baseline is not None and label not in options:
                plain[player.baseline] = part
            rows[label].append(part)
    exact = yardsticks.exact_solver(scenario, yardstick, players.values())
    compared = yardsticks.references(scenario) if references else []
    for name in [*compared, *filter(None, [exact])]:
        if name not in plain:
            plain[name] = str(len(players))
            players[plain[name]] = baseline_player(name, scenario, {})
    job = Job(scenario, seed, maker.generator, players, with_bound=exact is None)
    said = notes.on_setting(maker, yardstick, exact)
    parts = {name: plain[name] for name in compared}
    return Comparison(job, chosen, measures, rows, parts, plain[exact] if exact else None, said)


@dataclass
class Comparison:
    """`rows`, `references` and `exact` hold parts of the job."""

    job: Job
    episodes: int | list[Episode]
    measures: OwnMeasures
    rows: dict[str, list[str]]
    references: dict[str, str]
    exact: str | None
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
        episodes, apart = self.episodes, jobs > 1 or scheduler is not None
        generated = job.generator is not None and isinstance(episodes, int)
        gains = None if isinstance(episodes, int) else np.array([e.gains for e in episodes[:8]])
        # With no workers and no checkpoint a generator is tried last, so that one with a memory
        # is not disturbed. It is asked for an episode twice only if it is known to repeat itself.
        repeats, late = True, generated and not apart and checkpoint is None
        several_passes = self.measures or not all(p.independent for p in job.players.values())
        ask_once = late and bool(several_passes)
        if generated and not late:
            gains, repeats = sample(job)
            ask_once = not repeats or (apart and not generates_alike(job, jobs, scheduler))
        said = [] if late else notes.on_gains(job, gains)
        if ask_once:
            episodes, job = all_episodes(job, self.count), replace(job, generator=None)
        runner = Runner(job, job.tasks(episodes), self.measures, jobs, scheduler, checkpoint)
        results = runner.run(progress)
        if late:
            gains, repeats = sample(self.job)
            said = notes.on_gains(job, gains)
        if not repeats:
            said.append(notes.GENERATOR)
        return self._report(results, said + notes.on_rows(job.players, self.rows, results))

    def _report(self, results: Chunk, said: list[str]) -> Report:
        job, episodes = self.job, part_of(results, "episodes")
        values, name = yardsticks.values(results, job.players, self.exact)
        runs = {label: [self._kept(results, i) for i in row] for label, row in self.rows.items()}
        references = {name: self._kept(results, i) for name, i in self.references.items()}
        if "prints" in episodes:
            draws = draws_by_content(episodes["prints"])
        else:
            draws = draws_of(self.scenario, job.seed, self.count)
        offline = [k for k, row in self.rows.items() if any(job.players[i].offline for i in row)]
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
        )

    def _kept(self, results: Chunk, part: str) -> Chunk:
        """The arrays of a player's measures: ours, and then the user's."""
        arrays = part_of(results, part)
        return {name: arrays[name] for name in stored_names(self.scenario)} | part_of(arrays, "own")


def _episodes(maker: Maker, episodes: Any) -> int | list[Episode]:
    scenario = maker.scenario
    if isinstance(episodes, Sequence) and not isinstance(episodes, str) and episodes:
        return [check_episode(episode, scenario) for episode in episodes]
    source = Source(scenario, maker.generator)
    if episodes is not None:
        return checks.integer("episodes", episodes)
    if source.replay is not None:
        return len(source.replay.pieces)
    if hasattr(source.harvest, "starts"):  # Every stretch equally often.
        return len(source.harvest.starts) * max(SOLAR_EPISODES // len(source.harvest.starts), 1)
    return look_up(USUAL, scenario).episodes
