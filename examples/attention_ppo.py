"""PPO in one file, in the style of CleanRL, with attention over users and an optional constraint.

python examples/attention_ppo.py
python examples/attention_ppo.py --env EHOFDMAHybrid-v0 --lagrangian
"""

import argparse
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from eh_gym.agents import Learnable, LearnableVector
from eh_gym.baselines import Policy, compare

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--env", default="EHOFDMATraffic-v0", help="an id whose action names users")
parser.add_argument("--lagrangian", action="store_true", help='learn a price for info["cost"]')
parser.add_argument("--steps", type=int, default=1_000_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--episodes", type=int, help="of the comparison at the end")
args = parser.parse_args()

N_ENVS, COPIES, N_STEPS, EPOCHS, MINIBATCHES = 256, 4, 16, 2, 8
WIDTH, HEADS, LEARNING_RATE, CLIP, GAMMA, LAMBDA = 48, 2, 2e-3, 0.2, 0.96, 0.75
ALLOWED, PRICE_RATE = 0.001, 2.0  # the share of episodes that may have a cost, and the dual step


def linear(inputs: int, outputs: int, gain: float = 1.0) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer


class Network(nn.Module):
    """The cell and each user are tokens. It gives one output for the cell, then each user's."""

    def __init__(self, space: Any, per_user: int, gain: float) -> None:
        super().__init__()
        self.cell = linear(space["cell"].shape[0], WIDTH)
        self.user = linear(space["users"].shape[1], WIDTH)
        self.project, self.mix = linear(WIDTH, 3 * WIDTH), linear(2 * WIDTH, WIDTH)
        self.cell_head, self.user_head = linear(WIDTH, 1, gain), linear(WIDTH, per_user, gain)

    def forward(self, seen: dict[str, torch.Tensor]) -> torch.Tensor:
        cell = self.cell(seen["cell"])[:, None]
        tokens = torch.cat([cell, cell + self.user(seen["users"])], 1).relu()
        parts = self.project(tokens).unflatten(2, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        heard = nn.functional.scaled_dot_product_attention(*parts).transpose(1, 2).flatten(2)
        tokens = self.mix(torch.cat([tokens, heard], 2)).relu()
        return torch.cat(
            [self.cell_head(tokens[:, 0]), self.user_head(tokens[:, 1:]).flatten(1)], 1
        )


class Agent(nn.Module):
    def __init__(self, envs: LearnableVector) -> None:
        super().__init__()
        space: Any = envs.single_observation_space
        size = gym.spaces.flatdim(envs.single_action_space)
        self.per_user = (size - 1) // space["users"].shape[0]
        self.actor, self.critic = Network(space, self.per_user, 0.01), Network(space, 1, 0.1)
        self.log_std = nn.Parameter(torch.full((size,), -1.7))

    def value(self, seen: dict[str, torch.Tensor]) -> torch.Tensor:
        return self.critic(seen).sum(1)

    def act(
        self, seen: dict[str, torch.Tensor], action: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """An action, and the log-probability of those of its entries that have an effect."""
        normal = torch.distributions.Normal(self.actor(seen), self.log_std.exp())
        action = normal.sample() if action is None else action
        logs = normal.log_prob(action)
        counts = seen["users"][:, :, : self.per_user].flatten(1)
        return action, logs[:, 0] + (logs[:, 1:] * counts).sum(1)


def tensors(observations: dict[str, np.ndarray]) -> dict[str, torch.Tensor]:
    return {key: torch.as_tensor(rows) for key, rows in observations.items()}


torch.manual_seed(args.seed)
torch.set_num_threads(1)  # Networks this small gain nothing from more.
changes: Any = {"qos_penalty": 0} if args.lagrangian else {}  # The learnt price takes its place.
plain = gym.make_vec(args.env, N_ENVS, autoreset_mode="same-step", **changes)
envs = LearnableVector(plain, copies=COPIES, guided=False)
agent, price = Agent(envs), 0.0
optimiser = torch.optim.Adam(agent.parameters(), eps=1e-5)
seen = tensors(envs.reset(seed=1000 + N_ENVS * args.seed)[0])
updates = max(args.steps // (N_ENVS * N_STEPS), 1)

for update in range(updates):
    optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates)
    rollout, broken = [], []
    with torch.no_grad():
        for _ in range(N_STEPS):
            action, log_probability = agent.act(seen)
            observations, reward, done, truncated, info = envs.step(action)
            if args.lagrangian and done.any():
                cost = info["final_info"]["cost"]
                reward = reward - price * np.log1p(cost / 100)
                broken.append(cost[done] > 0)
            ends = torch.as_tensor(reward).float(), torch.as_tensor(done)
            rollout.append((*seen.values(), action, log_probability, agent.value(seen), *ends))
            seen = tensors(observations)
        *inputs, actions, old_logs, values, rewards, dones = map(
            torch.stack, zip(*rollout, strict=True)
        )
        advantages, following, running = (
            torch.zeros_like(rewards),
            agent.value(seen),
            torch.zeros(N_ENVS),
        )
        for step in reversed(range(N_STEPS)):
            going = GAMMA * ~dones[step]
            surprise = rewards[step] + going * following - values[step]
            advantages[step] = running = surprise + going * LAMBDA * running
            following = values[step]
    returns = (advantages + values).flatten()
    # Copies of an episode share its luck, so their mean advantage takes the luck away.
    together = advantages.view(-1, COPIES)
    advantages = (together - together.mean(1, keepdim=True)).flatten()
    advantages /= advantages.std() + 1e-8
    if broken:
        price = max(price + PRICE_RATE * (np.concatenate(broken).mean() - ALLOWED), 0.0)

    for _ in range(EPOCHS):
        for rows in torch.randperm(N_ENVS * N_STEPS).chunk(MINIBATCHES):
            batch = {key: x.flatten(0, 1)[rows] for key, x in zip(seen, inputs, strict=True)}
            logs = agent.act(batch, actions.flatten(0, 1)[rows])[1]
            ratio = (logs - old_logs.flatten()[rows]).exp()
            gains = ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows]
            error = nn.functional.mse_loss(agent.value(batch), returns[rows])
            optimiser.zero_grad()
            (0.5 * error - torch.min(*gains).mean()).backward()
            for network in (agent.actor, agent.critic):
                nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()
    if update % 20 == 0:
        print(f"update {update} of {updates}: mean reward {rewards.mean():.3f}, price {price:.2f}")


@torch.no_grad()
def attention(observations: dict[str, np.ndarray]) -> torch.Tensor:
    return agent.actor(tensors(observations))


mine = Policy(attention, wrapper=partial(Learnable, guided=False), batched=True)
report = compare({"attention": mine}, args.env, episodes=args.episodes)
print(report)
