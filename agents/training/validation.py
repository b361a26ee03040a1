"""The fixed episodes on which a run is watched and its best checkpoint chosen."""

import math

import numpy as np

from eh_gym.baselines.common.playing import Playable, Playback, play
from eh_gym.baselines.common.schedule import Infeasible
from eh_gym.baselines.evaluation.objective import objective_of, overall
from eh_gym.baselines.evaluation.policies.environments import Maker
from eh_gym.baselines.evaluation.policies.players import baseline_player, through
from eh_gym.baselines.evaluation.reports.measures import RETURN
from eh_gym.baselines.optimal.bound import lp_bound
from eh_gym.baselines.optimal.exact import is_quick
from eh_gym.baselines.registry import USUAL, able
from eh_gym.baselines.tuning.short import fair_options
from eh_gym.envs.arguments import function_of
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.scenario.features import QOS, TRAFFIC, has, look_up
from eh_gym.scenario.scenario import Scenario

from ..learnable.variation import varied
from ..run_folder import Run

# Test episodes have seeds under RESERVED_SEEDS, and baselines are fitted just above it.
VALIDATION_SEED = RESERVED_SEEDS + 2**61
MAX_SEED = 2**32 - 1
_MOST_GAINS = 20_000_000
_OTHERS = 16  # scenarios that a run with `vary` is also judged on


def training_seed(seed: int, interval: int) -> int:
    """The seed of the first of up to 2^16 cells, in one of up to 2^12 intervals of a run."""
    return RESERVED_SEEDS + 2**60 + (seed << 28) + (interval << 16)


def rivals(scenario: Scenario, reward: str | None = None) -> list[str]:
    """The online baselines that an agent has to beat. The last is the main one."""
    usual = look_up(USUAL, scenario)
    names = able(usual.rivals or usual.references[:1], scenario)
    if reward is not None and not has(scenario, QOS, TRAFFIC):  # The others serve few users.
        names = list(dict.fromkeys([*names, "proportional-fair"]))
    return names or able(("hybrid-online", "random"), scenario)[:1]


class Validation:
    def __init__(self, run: Run) -> None:
        self._scenario = scenario = run.split("validation")
        most, self._receive = run.max_users, function_of("receive", run.receive)
        episodes, rng = run.hyperparameters["validation_episodes"], np.random.default_rng(0)
        others = [varied(scenario, rng, most) for _ in range(_OTHERS)] if most else []
        size = max(episodes // _OTHERS, 2)
        self._others = [(s, Source(s).draw(VALIDATION_SEED, 0, size)) for s in others]
        count = min(episodes, max(_MOST_GAINS // math.prod(scenario.shape), 1))
        self._batch = Source(scenario).draw(VALIDATION_SEED, 0, count)
        self._objective = objective_of(Maker(scenario, reward=function_of("reward", run.reward)))
        self._name, self._yardstick = self._measure()
        # Episodes in which no schedule meets QoS are left out, unless that is all of them.
        feasible = ~np.isnan(self._yardstick)
        self._rows = feasible if feasible.any() else ~feasible
        self._rivals = {name: self._rival(name) for name in rivals(scenario, run.reward)}

    def _rival(self, name: str) -> np.ndarray:
        options = fair_options(name, self._scenario, None, self._receive, self._objective) or {}
        player = through(self._receive, baseline_player(name, self._scenario, options))
        return self._results(player.play(self._batch, VALIDATION_SEED, 0))

    def _results(self, played: Playback) -> np.ndarray:
        """Each episode's rate, or its return of the user's reward."""
        reward = self._objective.reward
        return played.user_rates.sum(axis=1) if reward is None else played.returns(reward)

    def _scores(self, played: Playback, results: np.ndarray) -> np.ndarray:
        """With the built-in reward, an episode that misses QoS counts for nothing."""
        if self._objective.reward is not None:
            return results
        shortfall = played.cells.need.sum(axis=1)
        return results * (shortfall == 0) - shortfall

    def _measure(self) -> tuple[str, np.ndarray]:
        if self._objective.reward is not None:  # Nothing bounds it.
            return "", np.zeros(len(self._batch.harvest))
        if is_quick(self._scenario):
            optimum = baseline_player("offline-optimal", self._scenario, {})
            return "share_of_optimum", self._results(optimum.play(self._batch, VALIDATION_SEED, 0))
        if self._batch.arrivals.size:
            return "share_of_offered", self._batch.arrivals.sum(axis=(1, 2)).astype(float)
        bounds = np.empty(len(self._batch.harvest))
        for row in range(len(bounds)):
            try:
                bounds[row] = lp_bound(self._scenario, self._batch.episode(row))
            except Infeasible:
                bounds[row] = np.nan
        return "share_of_lp_bound", bounds

    def __call__(self, agent: Playable) -> dict[str, float]:
        """Means over the episodes. The checkpoint with the highest `score` is the best."""
        s, rows = self._scenario, self._rows
        played = play(agent.causal(s), self._batch, self._receive)
        rate, shortfall = played.user_rates.sum(axis=1)[rows], played.cells.need.sum(axis=1)[rows]
        figures = {"rate": rate.mean(), "spilled": played.total("spilled")[rows].mean()}
        results = self._results(played)
        if self._objective.reward is not None:
            figures[RETURN] = results.mean()
        if (most := self._yardstick[rows].mean()) > 0:
            figures[self._name] = rate.mean() / most
        for name, theirs in self._rivals.items():
            figures[f"minus_{name}"] = (results - theirs)[rows].mean()
        if has(s, QOS):
            figures.update(qos_met=(shortfall == 0).mean(), shortfall=shortfall.mean())
        figures["score"] = self._scores(played, results)[rows].mean()
        if self._others:  # Together they weigh as much as the run's own scenario.
            others = (play(agent.causal(x), own, self._receive) for x, own in self._others)
            scores = np.array([self._scores(each, self._results(each)).mean() for each in others])
            weights = np.r_[0.5, np.full(_OTHERS, 0.5 / _OTHERS)]
            figures["score"] = overall(np.r_[figures["score"], scores], weights)
        return {name: float(value) for name, value in figures.items()}
