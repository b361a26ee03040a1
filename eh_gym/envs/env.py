"""The Gymnasium environment behind every id."""

from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.envs import actions, arguments
from eh_gym.envs.arguments import EpisodeOver
from eh_gym.envs.base import CellsInPlay
from eh_gym.envs.observations import Observation, observation_space
from eh_gym.envs.receiving import Receive
from eh_gym.envs.rewarding import Reward, rewards_of
from eh_gym.envs.world import OUTCOME
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.refusals import playable
from eh_gym.episodes.source import Batch, Generator
from eh_gym.radio.state import OneState, cell_of
from eh_gym.rendering.viewer import RENDER_FPS, RENDER_MODES
from eh_gym.scenario.scenario import Scenario

# An outcome is read as a tuple, which is several times as fast as by name.
_PLACES = {name: place for place, name in enumerate(OUTCOME.names or ())}
_REWARD, _DONE = _PLACES["reward"], _PLACES["done"]


class EHOFDMAEnv(CellsInPlay, gym.Env[Observation, Any]):
    """A base station, or several, on harvested energy: the environment behind every id.

    An episode has T TTIs. In each, the harvest arrives, and the action gives each of N subcarriers
    to one of J users at an MCS level. An action that asks for too much power is cut back.

    The observation is a dict of float32 arrays: `battery`, `harvest` and `time_left`, each (1,) and
    from 0 to 1, and `channel`, (N, J), the SNR of `probe_power` in dB over 60. Minimum rates add
    `need` (J,), sunlight adds `time_of_day` (2,), and traffic adds `awake` (1,), `unsent` (J, D)
    and `packet_size` (J, D). On imperfect links `channel` shows the believed gains, and `margin`,
    `acks` and `nacks`, each (J,), are added. A network adds `served` and `strength`, each (J,),
    and every key gains a first axis of its K stations. The reward is the TTI's rate, or with
    traffic its delivered bits, over N × the top MCS rate.

    To change the observation, subclass it and override `step` and `reset`. To change what `compare`
    ranks, give `generator`, `receive` or `reward`: a subclass cannot.

    Args:
        scenario: A `Scenario`, or the id whose preset to start from.
        action: The action mode. "budget" is the share of the available power to spend, from none
            at -1 to all at 1, and "discrete" is the same in 21 steps. "power" is such a share for
            each subcarrier. "allocation" is each subcarrier's user and then each one's MCS level.
            "weighted", the default with minimum rates, is a budget and a weight for each user.
            "bid", the default with traffic, is a choice to wake and two bids for each user.
            "link", the default of EHOFDMALink-v0, is the scenario's usual action and then an entry
            a for each user, which adds 8a dB to its margin in this TTI. "handover", the default in
            a network, is each station's bids and then an entry a for each user, which adds 20a dB
            to the station's strength. "full", the default in a network with imperfect links, is the
            bids, the margins and then the offsets. A network joins its stations' actions.
        generator: A function `(scenario, rng) -> Episode`, or its name as "module:name". It gives
            any of gains, harvest, arrivals and positions, and the scenario draws the rest.
        render_mode: None, "rgb_array", "human" or "ansi".
        receive: Your own rule for which blocks arrive: a function from a `Sent` to booleans of the
            shape of `sent.mcs`, or its "module:name". It must not remember earlier calls.
        reward: Your own reward: a function from a `Tti` to an array of one number for each
            environment, or its "module:name". It must not remember earlier calls.
        full_info: Add `user_rates` (J,), `users` (N,), `mcs` (N,) and `battery` to `info`, with
            `margins` (J,) in dB and `failed` (N,) on imperfect links and `serving` (J,) in a
            network, and have `reset` give the same keys as `step`.
        **changes: Any field of `Scenario`, such as `n_users=4`.

    Raises:
        ValueError: An argument is out of range. An unknown keyword is a `TypeError` too.

    Example:
        >>> def frugal(tti):
        ...     return tti.reward - tti.spent
        >>> env = EHOFDMAEnv(n_users=4, reward=frugal)
        >>> observation, info = env.reset(seed=0)
        >>> env.step([-1.0])[1]
        0.0
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario | str = "EHOFDMA-v0",
        action: str | None = None,
        generator: Generator | str | None = None,
        render_mode: str | None = None,
        *,
        receive: Receive | str | None = None,
        reward: Reward | str | None = None,
        full_info: bool = False,
        **changes: object,
    ) -> None:
        scenario = arguments.make_scenario(scenario, changes, ["render_mode", "full_info"])
        self._set_up(scenario, 1, action, generator, receive, reward, render_mode, full_info)
        self.action_space = actions.action_space(scenario, self.action_mode)
        self.observation_space: gym.Space[Any] = observation_space(scenario)
        self._shape = self.action_space.shape or ()
        self._positions = [(key, _PLACES[key]) for key in self._keys]
        self._seed: np.ndarray | None = None
        self._index = 0
        self._episode: Episode | None = None
        self._started = self._playing = False
        self._referee: Any = None  # In `compare`, it deals the episodes and records their play.

    @property
    def episode(self) -> Episode:
        """The `Episode` in play, future included: for offline solvers, not for policies."""
        cells = self._readable_cells("episode")
        if self._referee is not None:
            self._referee.on_look()
        if self._episode is None:
            self._episode = cells.batch.episode(0)
        return self._episode

    @property
    def state(self) -> OneState:
        """The present TTI as a `State`: watts, linear gains and bits, and nothing ahead."""
        return cell_of(self._readable_cells("state").public_state(), 0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the seed's next episode.

        Args:
            seed: Starts a sequence of episodes, which no action affects.
            options: `{"episode": episode}` plays that `Episode`, and leaves the sequence as it is.

        Returns:
            The observation, and an `info` that is empty unless `full_info` is set.

        Raises:
            ValueError: The seed is negative, or the episode does not fit the scenario.
        """
        given = arguments.reset_options(options, "episode").get("episode")
        if self._referee is not None:
            given = self._referee.on_reset(given)
        elif given is not None:
            playable(given, self._scenario)
        if seed is not None:
            seed = arguments.seed_of(seed)
        super().reset(seed=seed)
        if seed is not None or self._seed is None:
            first = int(self.np_random.integers(2**62)) if seed is None else fold(seed)
            self._seed, self._index = np.array([first], np.uint64), 0
        cells = self._cells
        if self._episode is not None:  # The user may still hold a view of these arrays.
            cells.batch, self._episode = Batch.empty(self._scenario, 1), None
        self._started = self._playing = False  # A user's generator may raise.
        if given is None:
            self._source.fill(self._seed, np.array([self._index]), cells.rows, cells.batch)
            self._index += 1
        else:
            cells.batch.put(self._scenario, 0, given)
        self._begin_cells(cells.rows)
        self._started = self._playing = True
        self._note_reset()
        if not self._full_info:
            return self._observe(), {}
        cells.forget_step(cells.rows)
        return self._observe(), self._info(cells.latest.outcome.item(0))

    def step(self, action: object) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one TTI.

        Args:
            action: A list, array or torch tensor of the action space's shape. A box is clipped.

        Returns:
            The observation, the reward, whether that was the last TTI, False, and `info`. That
            has the TTI's `rate` in bit/s, what was `spent` and `spilled` in watts, and whether the
            action was `repaired`; with traffic, also the bits `delivered` and `dropped`.

        Raises:
            ValueError: The action is NaN, has the wrong shape or names no choice. Nothing changes.
            gymnasium.error.ResetNeeded: The episode is over or has not begun.
        """
        if not self._playing:
            raise EpisodeOver("the episode is over or has not begun: call reset() before step()")
        cells = self._cells
        cells.step(self._action_mode, actions.as_rows(action, self._shape, 1))
        if self._referee is not None:
            self._referee.on_step(cells)
        outcome: Any = cells.latest.outcome.item(0)
        reward, done = outcome[_REWARD], outcome[_DONE]
        self._playing = not done
        if self._reward is not None:
            reward = rewards_of(self._reward, cells.latest, self._is_network).item()
        return self._observe(), reward, done, False, self._info(outcome)

    def action_masks(self) -> np.ndarray:
        """The valid choices of `action="allocation"`, as MaskablePPO takes them.

        Returns:
            N·J flags for the users, and then a flag for each subcarrier and MCS level.

        Raises:
            ValueError: The environment has another action mode.
        """
        arguments.need_masks(self.action_mode)
        return self._readable_cells("episode").masks()[0]

    def render(self) -> Any:
        """Draw the episode so far.

        Returns:
            RGB pixels (height, width, 3) for "rgb_array", text for "ansi", and otherwise None.
        """
        if self._viewer is None:
            gym.logger.warn("render() draws nothing without a render_mode: give one to gym.make")
            return None
        return self._viewer.render(self._cells.history(0))

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()

    def _observe(self) -> Observation:
        if self.render_mode == "human":
            self.render()
        return self._cells.observe(True)

    def _info(self, outcome: Any) -> dict[str, Any]:
        info = {}
        for key, position in self._positions:
            info[key] = outcome[position]
        if "cost" in info:  # Still a Python float, but with the dtype that TorchRL asks for.
            info["cost"] = np.float64(info["cost"])
        if self._full_info:
            for key, rows in self._details().items():
                info[key] = rows[0].copy() if rows.ndim > 1 else rows.item(0)
        elif "cost" in info:
            info["user_rates"] = self._cells.latest.user_rates.flatten()
        return info
