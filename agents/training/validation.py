"""The fixed episodes on which a run is watched and its best checkpoint chosen."""

import math

import numpy as np

from eh_gym.baselines.common.playing import Playable, play
from eh_gym.baselines.common.schedule import Infeasible
from eh_gym.baselines.evaluation.policies.players import baseline_player, through
from eh_gym.baselines.evaluation.reports.measures import collect
from eh_gym.baselines.optimal.bound import lp_bound
from eh_gym.baselines.optimal.exact import is_quick
from eh_gym.baselines.registry import USUAL, able
from eh_gym.baselines.tuning.short import fair_options
from eh_gym.envs.arguments import function_of
from eh_gym.envs.receiving import Receive
from eh_gym.episodes.source import RESERVED_SEEDS, Source
from eh_gym.scenario.features import QOS, has, look_up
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


def rivals(scenario: Scenario) -> list[str]:
    """The online baselines that an agent has to beat."""
    usual = look_up(USUAL, scenario)
    names = able(usual.rivals or usual.references[:1], scenario)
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
        self._name, self._yardstick = self._measure()
        # Episodes in which no schedule meets QoS are left out, unless that is all of them.
        feasible = ~np.isnan(self._yardstick)
        self._rows = feasible if feasible.any() else ~feasible
        self._rivals = {name: self._rates(name, self._receive) for name in rivals(scenario)}

    def _rates(self, name: str, receive: Receive | None = None) -> np.ndarray:
        options = fair_options(name, self._scenario, receive=receive) or {}
        player = through(receive, baseline_player(name, self._scenario, options))
        return collect(player.play(self._batch, VALIDATION_SEED, 0))["rates"]

    def _measure(self) -> tuple[str, np.ndarray]:
        if is_quick(self._scenario):
            return "share_of_optimum", self._rates("offline-optimal")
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
        played = collect(play(agent.causal(s), self._batch, self._receive))
        rate, shortfall = played["rates"][rows], played["shortfall"][rows]
        figures = {"rate": rate.mean(), "spilled": played["spilled"][rows].mean()}
        if (most := self._yardstick[rows].mean()) > 0:
            figures[self._name] = rate.mean() / most
        for name, rates in self._rivals.items():
            figures[f"minus_{name}"] = (rate - rates[rows]).mean()
        if has(s, QOS):
            figures.update(qos_met=(shortfall == 0).mean(), shortfall=shortfall.mean())
        figures["score"] = _counted(rate, shortfall)
        if self._others:  # The geometric mean weighs every scenario alike, whatever its rates.
            results = (
                collect(play(agent.causal(x), own, self._receive)) for x, own in self._others
            )
            scores = [_counted(each["rates"], each["shortfall"]) for each in results]
            elsewhere = np.exp(np.log(np.maximum(scores, 1)).mean())
            figures["score"] = math.sqrt(max(figures["score"], 1) * elsewhere)
        return {name: float(value) for name, value in figures.items()}


def _counted(rate: np.ndarray, shortfall: np.ndarray) -> float:
    """An episode that misses QoS counts for nothing."""
    return float((rate * (shortfall == 0) - shortfall).mean())
