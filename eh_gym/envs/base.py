"""What the single and the vector environment have in common."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from eh_gym._utils import checks
from eh_gym.envs import actions
from eh_gym.envs.arguments import NoEpisode, function_of, storable
from eh_gym.envs.cells import Cells
from eh_gym.envs.receiving import Receive
from eh_gym.envs.rewarding import Reward
from eh_gym.episodes.review import FirstEpisodes, review
from eh_gym.episodes.source import Batch, Generator, Source
from eh_gym.rendering.viewer import make_viewer
from eh_gym.scenario.diagnosis import why_half_fail, why_nothing_is_sent
from eh_gym.scenario.features import NETWORK, has, info_keys
from eh_gym.scenario.scenario import Scenario

NOT_IN_PLAY = (
    "the policy reads an environment that is not in play: compare makes its own. For the state, "
    "give Policy(f, sees='state'); for a controller, the policy that it was made from; for masks, "
    "the model itself, or a wrapper that adds them to the observation"
)
_episode_began = ContextVar("episode_began", default=0)


@contextmanager
def episode_in_play() -> Iterator[None]:
    """Within the block, an environment can be read only once it has been reset."""
    token = _episode_began.set(time.perf_counter_ns())
    try:
        yield
    finally:
        _episode_began.reset(token)


class CellsInPlay:
    """Owns the scenario, the source of episodes and the cells."""

    _viewer: Any = None  # Older Gymnasium closes even an instance whose arguments were refused.
    _spec: EnvSpec | None = None
    _started: Any  # Whether there is an episode: one flag, or one for each cell.
    _latest_reset = 0
    threads = 1

    def _set_up(
        self,
        scenario: Scenario,
        size: int,
        action: str | None,
        generator: Generator | str | None,
        receive: Receive | str | None,
        reward: Reward | str | None,
        render_mode: str | None,
        full_info: bool,
    ) -> None:
        if not isinstance(full_info, bool | np.bool_):
            raise ValueError(f"full_info must be True or False, not {full_info!r}")
        self._scenario, self._full_info = scenario, bool(full_info)
        self._action_mode = actions.mode_of(scenario, action)
        self.render_mode = render_mode
        self._viewer = make_viewer(scenario, render_mode)
        self._source = Source(scenario, function_of("generator", generator), self.threads)
        batch, record = Batch.empty(scenario, size), render_mode is not None
        receive, self._reward = function_of("receive", receive), function_of("reward", reward)
        self._is_network = has(scenario, NETWORK)
        self._cells = Cells(scenario, batch, record, receive=receive, threads=self.threads)
        if self._action_mode in ("link", "full"):
            self._cells.add_links()
        self._keys = info_keys(scenario)
        self._first_episodes: FirstEpisodes | None = None
        self._trusting = False
        if checks.reviewing.get():
            self._review()

    def _review(self) -> None:
        scenario = self._scenario
        if self._source.generator is None:
            checks.warn_of_scenario(*review(scenario))
        elif warning := why_nothing_is_sent(scenario, modelled=False):
            checks.warn_of_scenario(warning)
        else:  # A generator's episodes are known only once it has run.
            self._first_episodes = FirstEpisodes(scenario)
        checks.warn_of_scenario(warning := why_half_fail(scenario))
        self._trusting = not warning and not self._cells.batch.reports.size

    @property
    def scenario(self) -> Scenario:
        """The `Scenario` in play. It cannot be replaced: make another environment for another."""
        return self._scenario

    @scenario.setter
    def scenario(self, _: Scenario) -> None:
        raise AttributeError(_frozen("scenario"))

    @property
    def action_mode(self) -> str:
        """The name of the action mode, such as "budget". It cannot be changed."""
        return self._action_mode

    @action_mode.setter
    def action_mode(self, _: str) -> None:
        raise AttributeError(_frozen("action"))

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the environment was made, which survives `to_json`."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = storable(spec, self._scenario)

    def _readable_cells(self, wanted: str) -> Cells:
        """The cells, for a reader of the present episode."""
        if self._started is not True and not np.all(self._started):
            raise NoEpisode(f"there is no {wanted} yet: call reset() first")
        if self._latest_reset < _episode_began.get():
            raise ValueError(NOT_IN_PLAY)
        return self._cells

    def _note_reset(self) -> None:
        self._latest_reset = time.perf_counter_ns()

    def _begin_cells(self, rows: np.ndarray) -> None:
        cells = self._cells
        if (first := self._first_episodes) is not None and not first.done:
            checks.warn_of_scenario(*first.warnings(cells.batch, rows))
        if self._trusting and cells.batch.reports.size:  # An episode has brought its own.
            self._trusting = False
            checks.warn_of_scenario(why_half_fail(self._scenario, own_reports=True))
        cells.begin(rows)

    def _details(self) -> dict[str, np.ndarray]:
        """The keys of `info` that are not part of the outcome, with a row for each cell."""
        cells, latest = self._cells, self._cells.latest
        if not self._full_info:
            return {"user_rates": latest.user_rates} if "cost" in self._keys else {}
        keys = ["user_rates", "users", "mcs", "battery"]
        keys += ["margins", "failed"] * bool(cells.links) + ["serving"] * self._is_network
        return {key: latest.part(key, self._is_network) for key in keys}


def _frozen(keyword: str) -> str:
    return (
        f"an environment's {keyword} cannot be changed once it is made: "
        f"make another with gym.make(..., {keyword}=...)"
    )
