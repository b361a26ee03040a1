"""Stable-Baselines3 policies for the wirings that are not a plain chain of layers.

Users' saved models name these classes, so they cannot move.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, create_mlp
from torch import nn

from ..networks.wiring import Library, Wiring, by_user, option_scores, user_layers


def _add_rows(rows: torch.Tensor, cells: torch.Tensor, size: int) -> torch.Tensor:
    return rows.new_zeros(size, rows.shape[1]).index_add_(0, cells, rows)


def _take_rows(table: torch.Tensor, places: torch.Tensor) -> torch.Tensor:
    return table.index_select(0, places)


class Joined(BaseFeaturesExtractor):
    """Puts "cell" and "users" in one row, as the networks read them."""

    def __init__(self, observation_space: spaces.Dict, wiring: Wiring) -> None:
        super().__init__(observation_space, spaces.flatdim(observation_space))
        self.wiring = wiring

    def forward(self, observations: dict[str, torch.Tensor]) -> torch.Tensor:
        return self.wiring.join(observations, torch)


class _Wired:
    """Stands in for the layers that a policy would build: `actor` and `critic` do all the work."""

    action_net: Any
    value_net: Any
    mlp_extractor: Any
    activation_fn: type[nn.Module]
    wiring: Wiring

    def __init__(self, *arguments: object, wiring: Wiring | None = None, **keywords: Any) -> None:
        if keywords.get("use_sde"):
            raise ValueError("use_sde needs a last layer for each action, but here users share one")
        # The zips of 0.2.0 give a wiring, and their policies ignored any activation that they name.
        if wiring is not None or "activation_fn" not in keywords:
            keywords["activation_fn"] = self.activation_fn
        super().__init__(*arguments, **keywords)

    def _build(self: Any, lr_schedule: Any) -> None:
        if not isinstance(self.features_extractor, Joined):
            raise ValueError("this policy needs the features extractor that ppo_arguments gives")
        self.wiring, sizes = self.features_extractor.wiring, self.net_arch
        actor, critic = (sizes.get(x) if isinstance(sizes, dict) else sizes for x in ("pi", "vf"))
        if not (actor and critic):
            raise ValueError("the actor and the critic each need at least one hidden layer")
        self.action_net = self.value_net = nn.Identity()
        self._build_networks(actor, critic)
        self.mlp_extractor = _Extractor(self._act, self._judge)
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )

    def _initialised(self: Any, layers: Any, heads: list[int], gain: float) -> Any:
        """As Stable-Baselines3 does it: a policy's first outputs are near 0."""
        if self.ortho_init:
            linear = [layer for layer in layers if isinstance(layer, nn.Linear)]
            for layer in linear:
                self.init_weights(layer, 1.0)
            for index in heads:
                self.init_weights(linear[index], gain)
        return layers


class _Extractor:
    def __init__(self, act: Callable, judge: Callable) -> None:
        self.forward_actor, self.forward_critic = act, judge

    def __call__(self, features: torch.Tensor) -> tuple[Any, Any]:
        return self.forward_actor(features), self.forward_critic(features)


class _Counted(DiagGaussianDistribution):
    """A Gaussian over the outputs that count. The others would only add noise to the gradient."""

    def __init__(self, mean: torch.Tensor, log_std: torch.Tensor, counted: torch.Tensor) -> None:
        super().__init__(mean.shape[1])
        self.distribution = torch.distributions.Normal(mean, log_std.exp(), validate_args=False)
        self._counted = counted

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return (self.distribution.log_prob(actions) * self._counted).sum(1)

    def entropy(self) -> torch.Tensor:
        return (self.distribution.entropy() * self._counted).sum(1)


class UserPolicy(_Wired, ActorCriticPolicy):
    """One network for all users and stations, and one size of noise for each kind of output."""

    activation_fn: type[nn.Module] = nn.ReLU

    def _build_networks(self, actor: list[int], critic: list[int]) -> None:
        def network(hidden: list[int], gain: float) -> nn.ModuleList:
            layers = nn.ModuleList(nn.Linear(*ends) for ends in user_layers(self.wiring, hidden))
            return self._initialised(layers, [-3, -1], gain)

        self.actor, self.critic = network(actor, 0.01), network(critic, 0.1)
        self.activation = nn.ReLU(True) if self.activation_fn is nn.ReLU else self.activation_fn()
        kinds = self.wiring.leading + self.wiring.outputs
        self.log_std = nn.Parameter(torch.full((kinds,), self.log_std_init * 1.0))

    def _run(self, layers: Any, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        pairs = [(layer.weight, layer.bias) for layer in layers]
        rows = features.reshape(len(features) * self._stations, -1)
        library = Library(torch, self.activation, _take_rows, _add_rows)
        outputs, counted = by_user(pairs, self.wiring, rows, library)
        return outputs.reshape(len(features), -1), counted.reshape(len(features), -1)

    @property
    def _stations(self: Any) -> int:
        return math.prod(self.observation_space["cell"].shape[:-1])

    def _act(self, features: torch.Tensor) -> Any:
        return self._run(self.actor, features)

    def _judge(self, features: torch.Tensor) -> torch.Tensor:
        """A cell's value is its own part plus a part for each user, and a network's their sum."""
        return self._run(self.critic, features)[0].sum(1, keepdim=True)

    def _get_action_dist_from_latent(self, latent_pi: Any) -> Any:
        mean, counted = latent_pi
        leading, outputs = self.wiring.leading, self.wiring.outputs
        users = (mean.shape[1] // self._stations - leading) // outputs
        own = torch.cat([self.log_std[:leading], self.log_std[leading:].repeat(users)])
        return _Counted(mean, own.repeat(self._stations), counted)


class _Options(_Wired):
    """Chains of layers on the cell's features alone, which score all the options alike."""

    activation_fn: type[nn.Module] = nn.Tanh

    def _build_networks(self, actor: list[int], critic: list[int]) -> None:
        def network(hidden: list[int], outputs: int, gain: float) -> nn.Sequential:
            layers = create_mlp(self.wiring.context, outputs, hidden, self.activation_fn)
            return self._initialised(nn.Sequential(*layers), [-1], gain)

        self.actor, self.critic = network(actor, self.wiring.outputs, 0.01), network(critic, 1, 1.0)

    def _act(self, features: torch.Tensor) -> torch.Tensor:
        weights = self.actor(features[:, : self.wiring.context])
        return option_scores(weights, self.wiring, features, torch)

    def _judge(self, features: torch.Tensor) -> torch.Tensor:
        return self.critic(features[:, : self.wiring.context])


class OptionPolicy(_Options, ActorCriticPolicy):
    pass


class MaskedOptionPolicy(_Options, MaskableActorCriticPolicy):
    pass
