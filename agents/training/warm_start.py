"""Builds a run's actor around the traffic agent's, which it leaves as it is.

Copies of an episode share one reward among all stations, and beside that noise further training
makes good bids worse. So only the units and outputs that the traffic agent lacks are learnt. They
read all of its units, and none of its units reads them.
"""

from typing import Any

import numpy as np
import torch

from eh_gym.scenario.scenario import Scenario

from ..learnable.translator import Setup, Translator
from ..loading import SHIPPED, load

_PARENT = "EHOFDMATraffic-v0"
_STEADY = -4.0  # the log of the noise on outputs that have nothing to explore


def start_from_traffic_agent(policy: Any, recipe: Any) -> None:
    parent, s = load(SHIPPED / _PARENT / "ppo"), Scenario.of(_PARENT)
    old: Any = Translator(Setup(s, "bid", parent._run.kind, False, s.n_users)).recipe
    before, after = parent._run.hyperparameters["layers"], policy.net_arch["pi"]
    wider = len(before) == len(after) and all(np.less_equal(before, after))
    if not (wider and isinstance(recipe, type(old)) and recipe.outputs > old.outputs):
        raise ValueError(
            f"warm_start needs action='link' or 'handover' with traffic, and layers of at least "
            f"{before}"
        )
    users = np.array([recipe.user_names.index(name) for name in old.user_names])
    cell = np.array([recipe.cell_names.index(name) for name in old.cell_names])
    # Where the old inputs of each layer of `by_user` stand among the new.
    hidden = [np.r_[:a, b : b + a] for a, b in zip(before[:-1], after[:-1], strict=True)]
    last = np.arange(before[-1])
    columns = [np.r_[users, len(recipe.user_names) + cell], *hidden]
    columns += [last, np.r_[last, after[-1] + cell], last]

    kept, network = [], parent._network
    for layer, inputs, weight, bias in zip(
        policy.actor, columns, network.weights, network.biases, strict=True
    ):
        rows = torch.zeros(len(weight), layer.in_features)
        rows[:, inputs] = torch.as_tensor(weight)
        kept += [(layer.weight, rows), (layer.bias, torch.as_tensor(bias))]

    @torch.no_grad()
    def put_back(*_: Any) -> None:
        for parameter, rows in kept:
            parameter[: len(rows)] = rows
        policy.log_std[0] = policy.log_std[recipe.leading : recipe.leading + old.outputs] = _STEADY

    for parameter, rows in kept:  # Or their gradient would use up the limit on its norm.
        learnt = (torch.arange(len(parameter)) >= len(rows)).reshape(-1, *[1] * (rows.ndim - 1))
        parameter.register_hook(learnt.mul)
    policy.optimizer.register_step_post_hook(put_back)
    put_back()
