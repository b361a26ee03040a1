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
from eh_gym.episodes.harvest import SolarHarvest
from eh_gym.episodes.source import RESERVED_SEEDS, Batch, Source
from eh_gym.scenario.features import look_up

from ..registry import BASELINES, SOLAR_EPISODES, USUAL
from . import notes, setup, yardsticks
from .policies.environments import Maker, maker_of
from .policies.interface import Player
from .policies.players import baseline_player, player_of
from .policies.policy import Policy, Wrapper
from .policies.rows import labelled, seeds_of
from .policies.user_player import UserPlayer
from .reports.draws import draws_by_content, draws_of
from .reports.measures import BLOCKS, stored_names
from .reports.report import Report, fields_of
from .running.checkpoints import check_writable
from .running.cluster import resumable
from .running.generators import all_episodes, sample
from .running.job import BOUND, Chunk, Job, part_of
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
    references: bool | str = True,
    **changes: Any,
) -> "Comparison":
    """Check the arguments of `compare`, and play nothing."""
    maker = maker_of(env, changes, _KEYWORDS)
    scenario, seed = maker.scenario, checks.integer("seed", seed, least=0)
    if seed >= RESERVED_SEEDS:
        raise ValueError("seed must be under 2**62: the seeds above are kept for training")
    actions.mode_of(scenario, action)
    chosen, given, options = _episodes(maker, episodes), labelled(policies), options or {}
    for label in options:
        checks.choice("policy in options", label, given)
    test_seed = seed if isinstance(chosen, int) else None
    measures = checked_measures(measures, scenario)
    players: dict[str, Player] = {}
    settings: dict[str, Policy] = {}
    rows: dict[str, list[str]] = {label: [] for label in given}
    plain: dict[str, str] = {}  # the parts of the baselines that play with no options
    for label, each in given.items():
        for policy in seeds_of(each):
            own, part = dict(options.get(label, {})), str(len(players))
            player = players[part] = player_of(policy, maker, own, action, wrapper, test_seed)
            if isinstance(player, UserPlayer):
                player.label = f"the policy {label!r}"
            if player.baseline and isinstance(policy.policy, str) and label not in options:
                plain[player.baseline] = part
            rows[label].append(part)
            shares_wrapper = player.observes and policy.wrapper is None
            settings[part] = replace(policy, wrapper=wrapper) if shares_wrapper else policy
    own_episodes = maker.generator is not None or test_seed is None
    source = yardsticks.source_of(scenario, yardstick, players.values(), own_episodes)
    parts = _own_reference(references, rows)
    compared = yardsticks.references(scenario)[len(parts) :] if references else []
    for name in [*compared, source]:
        if name in BASELINES and name not in plain:
            plain[name] = str(len(players))
            players[plain[name]] = baseline_player(name, scenario, {})
    parts |= {name: plain[name] for name in compared if name not in parts}
    job = Job(scenario, seed, maker.generator, players, source and plain.get(source, source))
    made = setup.of_setting(env, changes, maker) | {"own_episodes": test_seed is None}
    flags = {"episodes": chosen, "seed": seed, "yardstick": yardstick}
    flags["reference"] = references if isinstance(references, str) else None
    is_plain = action is None and wrapper is None and not measures
    made["command"] = setup.command(made, given, options, flags) if is_plain else None
    said = notes.on_setting(maker, stands_in=yardstick is None and source == BOUND)
    said += notes.on_defaults(players, rows, made)
    return Comparison(job, chosen, measures, rows, parts, settings, made, said)


def _own_reference(references: bool | str, rows: dict[str, list[str]]) -> dict[str, str]:
    """The part of the row that `references` names, if it does."""
    if not isinstance(references, str):
        return {}
    part, *others = rows[checks.choice("reference", references, rows)]
    if others or not (references and references.isprintable()):
        raise ValueError("the reference must be one training seed, with a label of plain text")
    return {references: part}


@dataclass
class Comparison:
    """`rows` and `references` hold parts of the job, and `settings` are by part."""

    job: Job
    episodes: int | list[Episode]
    measures: OwnMeasures
    rows: dict[str, list[str]]
    references: dict[str, str]
    settings: dict[str, Policy]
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
        episodes, apart = self.episodes, jobs > 1 or scheduler is not None
        generated = job.generator is not None and isinstance(episodes, int)
        own = None if isinstance(episodes, int) else _some_of(job, episodes)
        # With no workers and no checkpoint a generator is tried last, so that one with a memory
        # is not disturbed. It is asked for an episode twice only if it is known to repeat itself.
        repeats, late = True, generated and not apart and checkpoint is None
        several_passes = self.measures or not all(p.independent for p in job.players.values())
        ask_once = late and bool(several_passes)
        if generated and not late:
            own, repeats = sample(job)
            ask_once = not repeats or (apart and not generates_alike(job, jobs, scheduler))
        said = [] if late else notes.on_episodes(job, own)
        if ask_once:
            episodes, job = all_episodes(job, self.count), replace(job, generator=None)
        tasks = job.tasks(episodes)
        runner = Runner(job.recalling(), tasks, self.measures, jobs, scheduler, checkpoint)
        results = runner.run(progress)
        if late:
            own, repeats = sample(self.job)
            said = notes.on_episodes(job, own) if own else []
        if "episodes.prints" in results:
            said += notes.on_offered(self.scenario, results["episodes.offered"])
        if not repeats:
            said.append(notes.GENERATOR)
        return self._report(results, said + notes.on_rows(job.players, self.rows, results))

    def _report(self, results: Chunk, said: list[str]) -> Report:
        job, episodes = self.job, part_of(results, "episodes")
        values, name = yardsticks.values(results, job, self.count)
        # Chunks from an older checkpoint have no blocks, and none of theirs could fail.
        failed = [results.get(f"{part}.{BLOCKS[0]}", np.zeros(0)) for part in job.players]
        lossy = all(len(x) == self.count for x in failed) and bool(np.nansum(failed))
        names = stored_names(self.scenario, BLOCKS if lossy else ())
        runs = {label: [_kept(results, i, names) for i in row] for label, row in self.rows.items()}
        references = {name: _kept(results, i, names) for name, i in self.references.items()}
        if BLOCKS[0] in names:
            said = notes.on_links(job, self.episodes) + said
        if "prints" in episodes:
            draws = draws_by_content(episodes["prints"])
        else:
            draws = draws_of(self.scenario, job.seed, self.count)
        offline = [k for k, row in self.rows.items() if any(job.players[i].offline for i in row)]
        used = {name: [part] for name, part in self.references.items()}
        named = {"policies": self._named(self.rows), "references": self._named(used)}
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
        return {
            label: [setup.of_player(self.settings.get(i), self.job.players[i]) for i in row]
            for label, row in rows.items()
        }


def _some_of(job: Job, episodes: list[Episode]) -> Batch:
    """At most eight, from the first to the last."""
    return Batch.of(job.scenario, episodes[:: -(-len(episodes) // 8)])


def _kept(results: Chunk, part: str, names: list[str]) -> Chunk:
    """The arrays of a player's measures: ours, and then the user's."""
    arrays = part_of(results, part)
    return {name: arrays[name] for name in names} | part_of(arrays, "own")


def _episodes(maker: Maker, episodes: Any) -> int | list[Episode]:
    scenario = maker.scenario
    if isinstance(episodes, Sequence) and not isinstance(episodes, str) and episodes:
        return [check_episode(episode, scenario) for episode in episodes]
    source = Source(scenario, maker.generator)
    if episodes is not None:
        return checks.integer("episodes", episodes)
    if source.replay is not None:
        return len(source.replay.pieces)
    if isinstance(source.harvest, SolarHarvest):  # Every stretch equally often.
        return len(source.harvest.starts) * max(SOLAR_EPISODES // len(source.harvest.starts), 1)
    return look_up(USUAL, scenario).episodes
