"""Opening shipped agents and run folders. Nothing here needs torch or unpickles."""

import os
from collections.abc import Container
from dataclasses import replace
from pathlib import Path

from eh_gym._utils import checks
from eh_gym._utils.files import PathLike
from eh_gym.baselines.evaluation.policies.loading import refuse_namesake
from eh_gym.scenario.features import (
    CELL,
    LATE_OR_NOISY,
    NEED,
    NETWORK,
    SUNLIGHT,
    TRAFFIC,
    default_mode,
    look_up,
)
from eh_gym.scenario.scenario import Scenario

from .agent import Agent
from .features.wrapped.recipe import blank
from .networks.network import read_checkpoint
from .run_folder import BEST, Run

SHIPPED = Path(__file__).parent / "shipped"
_NAMES = ("ppo", "value")
_ENV_IDS = {
    CELL: "EHOFDMA-v0",
    SUNLIGHT: "EHOFDMASolar-v0",
    NEED: "EHOFDMAHybrid-v0",
    TRAFFIC: "EHOFDMATraffic-v0",
    (TRAFFIC, LATE_OR_NOISY): "EHOFDMALink-v0",
    NETWORK: "EHOFDMANetwork-v0",
}


def load(name: PathLike, env_id: str | None = None) -> Agent:
    """Open a shipped agent or a run's. This needs no torch, and runs no code from the files.

    Args:
        name: "ppo" or "value", a run folder for its best agent, or a run's `latest.npz`.
        env_id: The id whose shipped agent to give, EHOFDMA-v0 by default. A run must fit it.

    Returns:
        The agent. For an environment with other fields, take `agent.on(env)`.

    Raises:
        ValueError: There is no such agent, its files are damaged, or it cannot play `env_id`.

    Example:
        >>> load("value", "EHOFDMASolar-v0").action
        'budget'
    """
    scenario = Scenario.of() if env_id is None else Scenario.of(env_id)
    if name in _NAMES:
        refuse_namesake(str(name), zips=False)
    agent = find(name if isinstance(name, str) else os.path.abspath(name), scenario)
    if agent is None:
        raise ValueError(f"{checks.unknown('agent', str(name), _NAMES)} (or give a run folder)")
    if env_id is not None:
        agent.causal(scenario)
        # Or it could not read the id's observations, or give its actions.
        if agent.scenario.shape != scenario.shape or scenario.link_action:
            return agent._fitted(scenario, default_mode(scenario))
    return agent


def find(name: str, scenario: Scenario) -> Agent | None:
    """The agent that `name` stands for, if it is a shipped one's or a path."""
    if name in _NAMES:
        env_id = look_up(_ENV_IDS, scenario)
        if not (SHIPPED / env_id / name).is_dir():
            raise ValueError(f"no {name} agent ships for {env_id}: use ppo")
        return _open(SHIPPED / env_id / name / BEST)
    checkpoint = _checkpoint(name)
    return None if checkpoint is None else _open(checkpoint)


def scenario_of(name: str, given: Container[str] = ()) -> Scenario | None:
    """A run's scenario on its test split, or None if `name` is no path.

    The run's own functions must be `given` again, since only the user may name code to run.
    """
    if name in _NAMES or (checkpoint := _checkpoint(name)) is None:
        return None
    for keyword, code in (run := Run.read(checkpoint.parent)).code.items():
        if keyword not in given:
            raise ValueError(f"{name} trained with --{keyword} {code}: give that too, or --env")
    return run.split("test")


def _checkpoint(name: str) -> Path | None:
    if os.path.isdir(name):
        return Path(name, BEST)
    return Path(name) if name.endswith(".npz") and os.path.isfile(name) else None


def _open(checkpoint: Path) -> Agent:
    run = replace(Run.read(checkpoint.parent), is_shipped=checkpoint.is_relative_to(SHIPPED))
    network, about, _ = read_checkpoint(checkpoint)
    try:  # One decision shows whether the two files belong together.
        agent = Agent(run, network)
        player = agent.causal(run.scenario)
        fits = player.space.contains(player.decide(blank(run.scenario), None)[0])
    except (ValueError, IndexError):
        fits = False
    if not fits or about.get("algorithm") != run.algorithm:
        raise ValueError(f"{checkpoint} does not belong to the run that its folder describes")
    return agent
