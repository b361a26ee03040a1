"""A run's network as a causal policy, and the scenarios that it can play."""

from typing import Any

import numpy as np
from gymnasium import spaces

from eh_gym.baselines.common.playing import Causal, View
from eh_gym.envs.actions import action_space
from eh_gym.envs.observations import Observation, scaled_channel
from eh_gym.scenario.features import (
    ALL_MODELS,
    LINKS,
    NEED,
    NETWORK,
    SUNLIGHT,
    TRAFFIC,
    check_support,
    has,
    observation_keys,
)
from eh_gym.scenario.scenario import Scenario, per_user

from .features.portable.base import Gains
from .networks import charge_value
from .networks.network import Network
from .run_folder import Run


def _layout(run: Run, s: Scenario) -> dict[str, Any]:
    """What a run's inputs and outputs depend on."""
    inputs = {"minimum rates": NEED, "traffic": TRAFFIC, "solar harvest": SUNLIGHT}
    if s.has_traffic and run.hyperparameters.get("vary"):  # It has trained on sunlight too.
        del inputs["solar harvest"]
    layout: dict[str, Any] = {name: has(s, each) for name, each in inputs.items()}
    if not run.hyperparameters.get("features", True) and has(run.scenario, LINKS):
        layout["imperfect links"] = has(s, LINKS)  # It reads their keys.
    if not (run.is_shared and run.action == "bid"):  # Those play at each station as in one cell.
        layout["several stations"] = has(s, NETWORK)
    if run.is_shipped:  # It would be a worse rival than the reference rule.
        layout["imperfect links in a network"] = has(s, NETWORK) and has(s, LINKS)
        layout["a handover_delay above 1"] = s.handover_delay > 1
    if not run.is_shared:
        layout["n_stations"] = s.n_stations
        layout |= {name: getattr(s, name) for name in ("n_ttis", "n_subcarriers", "n_users")}
        layout |= {"MCS levels": len(s.mcs_rates), "longest deadline": per_user(s).deadlines.max()}
        layout["wake_energy"] = "some" if s.wake_energy else "none"
    return {k: ("yes" if x else "no") if isinstance(x, bool) else x for k, x in layout.items()}


class AgentPolicy(Causal):
    def __init__(self, scenario: Scenario, run: Run, network: Network) -> None:
        check_support(f"this {run.algorithm} agent", scenario, ALL_MODELS)
        trained, given = _layout(run, run.scenario), _layout(run, scenario)
        misfits = [
            f"{k} ({trained[k]}, not {given[k]})"
            for k in trained
            if trained[k] != given.get(k, trained[k])
        ]
        if misfits:
            raise ValueError(
                f"this {run.algorithm} agent was trained on a scenario that differs in "
                f"{' and '.join(misfits)}: train one on this scenario with eh-gym train"
            )
        super().__init__(scenario)
        self.mode, self._run, self._network = run.action, run, network
        self.space: Any = action_space(scenario, self.mode)
        self._recipe: Any = None if run.is_portable else run.recipe(scenario)
        self._plain = not run.hyperparameters.get("features", True)
        # A network that sees the plain channel must see it as it did in training.
        self._probe = run.split("train").probe_power if self._plain else scenario.probe_power

    def act(self, view: View) -> np.ndarray:
        observations, s = view.observe(), self.scenario
        if self._probe != s.probe_power:
            observations["channel"] = scaled_channel(s, view.present().gains, self._probe)
        masks = view.masks() if self._run.algorithm == "maskable-ppo" else None
        actions = self.decide(observations, masks, None if self._plain else view.gains)
        return actions.astype(np.float64).reshape(len(actions), -1)

    def decide(
        self, observations: Observation, masks: np.ndarray | None, gains: Gains | None = None
    ) -> np.ndarray:
        """A batch of actions, of the action space's shape and type."""
        decide = self._portable if self._run.is_portable else self._wrapped
        actions = decide(observations, masks, gains)
        return actions.reshape(-1, *self.space.shape).astype(self.space.dtype)

    def _portable(
        self, observations: Observation, masks: np.ndarray | None, gains: Gains | None
    ) -> np.ndarray:
        size = observations["time_left"].size
        if self._recipe is None or size != len(self._recipe.now):
            self._recipe = self._run.kind(self._run.portable(self.scenario), size)
        recipe = self._recipe
        seen = recipe.see(observations, gains)
        inputs = recipe.wiring.join(seen, np) if isinstance(seen, dict) else seen
        if self._run.is_shared:
            outputs = self._network(inputs, recipe.wiring)
        else:  # It reads a network's stations side by side.
            outputs = self._network(inputs.reshape(len(inputs) // self.scenario.n_stations, -1))
            outputs = outputs.reshape(len(inputs), -1)
        if self._run.algorithm == "value":
            return charge_value.spend(recipe.outlook, outputs)
        return recipe.action(self._likeliest(outputs, masks).reshape(size, -1).astype(np.float64))

    def _wrapped(
        self, observations: Observation, masks: np.ndarray | None, gains: Gains | None
    ) -> np.ndarray:
        recipe = self._recipe
        if self._run.algorithm == "value":
            recipe.memory.update(observations, gains)
            return charge_value.spend_v1(recipe.memory, self._network(recipe.memory.outlook()))
        inputs = recipe.observe(observations, gains)
        if isinstance(inputs, dict):
            inputs = {key: inputs[key] for key in observation_keys(self._run.scenario)}
            inputs = np.hstack([part.reshape(len(part), -1) for _, part in sorted(inputs.items())])
        masks = None if masks is None else recipe.masks(masks)
        return recipe.action(self._likeliest(self._network(inputs), masks))

    def _likeliest(self, outputs: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        if masks is not None:
            outputs = np.where(masks, outputs, -np.inf)
        if isinstance(self.space, spaces.Discrete):
            return outputs.argmax(axis=1)
        if isinstance(self.space, spaces.MultiDiscrete):
            choices = np.split(outputs, np.cumsum(self.space.nvec)[:-1], axis=1)
            return np.column_stack([scores.argmax(axis=1) for scores in choices])
        return np.clip(outputs, -1, 1)
