"""A trained agent, which plays with NumPy alone."""

import hashlib
from typing import Any

import numpy as np

from eh_gym.envs.actions import speaks, widened
from eh_gym.envs.observations import Observation, observation_space
from eh_gym.scenario.features import LINKS, NETWORK, has
from eh_gym.scenario.scenario import Scenario

from .agent_policy import AgentPolicy
from .learnable.variation import outside
from .networks.network import Network
from .run_folder import Run


class Agent:
    """A trained policy, as `load` gives it. Give it to `compare`, or call it for its actions.

    It remembers the episode so far, so call it with every observation in turn, single or batched.

    Args:
        run: What it was trained as. Use `load` rather than making an agent yourself.
        network: Its weights.
        played: The scenario whose observations it reads, if not the run's own.

    Attributes:
        scenario: The scenario that it was trained on, or around.
        action: The action mode that it speaks.

    Example:
        >>> import gymnasium as gym
        >>> from eh_gym.agents import load
        >>> env = gym.make("EHOFDMA-v0", n_users=4, battery_capacity=1)
        >>> agent = load("ppo").on(env)
        >>> agent(env.reset(seed=0)[0]) in env.action_space
        True
    """

    _wider: str | None = None  # the mode that it gives, where that has more parts than its own

    def __init__(self, run: Run, network: Network, played: Scenario | None = None) -> None:
        self.scenario, self.action = run.scenario, run.action
        self._run, self._network = run, network
        self._policy = self.causal(played or run.scenario)
        self._shapes = {k: box.shape for k, box in observation_space(self._policy.scenario).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (old := vars(self).pop("_player", None)) is not None:  # as 0.2.0 stored it
            self._policy, network = self.causal(old.scenario), has(old.scenario, NETWORK)
            if vars(self).pop("_widens", False):
                self._wider = "handover" if network else "link"

    def causal(self, scenario: Scenario) -> AgentPolicy:
        """The form in which `compare` plays it.

        Args:
            scenario: The scenario to play.

        Returns:
            A new policy for a batch of cells.

        Raises:
            ValueError: The agent cannot play the scenario. The message names what differs.
        """
        return AgentPolicy(scenario, self._run, self._network)

    def on(self, env: Any) -> "Agent":
        """The same agent for another scenario, by which the observations are scaled.

        Args:
            env: A single or vector environment.

        Returns:
            A new agent that reads its observations. One that sets no margins or offsets also gives
            the "link" or "handover" action, in which it leaves them at 0.

        Raises:
            ValueError: The agent cannot play the scenario, or needs another action mode.
        """
        scenario, mode = env.unwrapped.scenario, env.unwrapped.action_mode
        agent = self._fitted(scenario, mode)
        if not speaks(scenario, self.action, mode):
            raise ValueError(f"the agent needs action={self.action!r}, not {mode!r}")
        return agent

    def _fitted(self, scenario: Scenario, mode: str) -> "Agent":
        agent = Agent(self._run, self._network, scenario)
        if mode != self.action and speaks(scenario, self.action, mode):
            agent._wider = mode
        return agent

    def __call__(self, observation: Observation, action_masks: np.ndarray | None = None) -> Any:
        """Decide one TTI.

        Args:
            observation: The environment's plain observation, single or batched.
            action_masks: The environment's masks, for a maskable-ppo agent alone.

        Returns:
            The action, or a batch of them.

        Raises:
            ValueError: The observation is not that of the agent's scenario.
        """
        given = observation.keys() if isinstance(observation, dict) else set()
        if not set(self._shapes) <= given <= {*self._shapes, *LINKS.observation}:
            raise ValueError(f"the agent needs the plain observation, of {', '.join(self._shapes)}")
        single = np.ndim(observation["battery"]) <= len(self._shapes["battery"] or ())
        batch = {key: np.asarray(x)[None] if single else x for key, x in observation.items()}
        for key, shape in self._shapes.items():
            if (found := batch[key].shape[1:]) != shape:
                raise ValueError(
                    f"the agent reads a {key} of shape {shape}, not {found}: take agent.on(env)"
                )
        if (action_masks is None) == (self._run.algorithm == "maskable-ppo"):
            raise ValueError("give action_masks to a maskable-ppo agent, and to no other")
        masks = None if action_masks is None else np.atleast_2d(action_masks)
        actions = self._policy.decide(batch, masks)
        if self._wider:
            actions = widened(self._policy.scenario, actions, self.action, self._wider)
        return actions[0] if single else actions

    def _digest(self) -> str:
        """Of all that decides how it plays, for a checkpoint to know it by."""
        run, network = self._run, self._network
        about = run.scenario.to_json(), run.algorithm, run.action, run.version, run.hyperparameters
        digest = hashlib.sha256(repr((about, network.activations)).encode())
        for array in (*network.weights, *network.biases):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def _remarks(self, scenario: Scenario) -> list[str]:
        """What a report says of it."""
        if not (found := outside(self._run.trained_range(), scenario)):
            return []
        return [
            f"plays outside the range that it trained on, and may do poorly: {'; '.join(found)}. "
            "Train one for this scenario with eh-gym train."
        ]

    def __repr__(self) -> str:
        return f"Agent({self._run.algorithm}, seed {self._run.seed}, action={self.action!r})"
