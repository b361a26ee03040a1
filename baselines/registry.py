"""The baselines by name, and the scenarios that each one models."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from eh_gym._utils import checks
from eh_gym.scenario.features import (
    ALL_MODELS,
    CELL,
    FULL_BUFFER,
    GRID,
    HYBRID,
    LATE_OR_NOISY,
    LOSSES,
    NETWORK,
    PAPER,
    QOS,
    QUEUES,
    TRAFFIC,
    Feature,
    features_of,
    has,
    look_up,
    unsupported,
)
from eh_gym.scenario.scenario import Scenario


@dataclass(frozen=True)
class Baseline:
    """It refuses every feature that it neither `supports` nor `ignores`.

    `target` is a `Causal` class, or if `offline` a function (scenario, episode, **options) -> Plan.
    """

    target: str
    supports: tuple[Feature, ...]
    ignores: tuple[Feature, ...] = ()  # It runs with these, and warns that it is blind to them.
    offline: bool = False
    slow: bool = False
    needs: Feature = CELL

    def load(self) -> Any:
        module, name = self.target.split(":")
        return getattr(importlib.import_module(f"eh_gym.baselines.{module}"), name)


BASELINES = {
    "random": Baseline("random_policy:Random", ALL_MODELS),
    "naive": Baseline("paper.naive:Naive", (*PAPER, GRID, *LOSSES), ignores=(QOS,)),
    "online-general": Baseline("paper.online_general:OnlineGeneral", PAPER, ignores=LOSSES),
    "online-know": Baseline("paper.online_know:OnlineKnow", PAPER, ignores=LOSSES),
    "online-dp": Baseline("online_dp.policy:OnlineDP", (*PAPER, GRID, *LOSSES)),
    "offline-heuristic": Baseline("paper.offline_heuristic:plan", PAPER, offline=True),
    "offline-optimal": Baseline("optimal.exact:plan", (*PAPER, GRID, *LOSSES), offline=True),
    "offline-optimal-strict": Baseline("optimal.integer:strict", PAPER, offline=True, slow=True),
    "hybrid-online": Baseline("hybrid.online:HybridOnline", (*HYBRID, *LOSSES)),
    "hybrid-heuristic": Baseline("paper.hybrid_heuristic:plan", HYBRID, offline=True),
    "hybrid-rounded": Baseline("hybrid.rounded:plan", HYBRID, offline=True),
    "hybrid-optimal": Baseline(
        "optimal.integer:hybrid", (*HYBRID, *LOSSES), offline=True, slow=True
    ),
    "round-robin": Baseline("traffic.classical:RoundRobin", (*QUEUES, FULL_BUFFER), ignores=(QOS,)),
    "max-rate": Baseline("traffic.classical:MaxRate", QUEUES),
    "proportional-fair": Baseline(
        "traffic.classical:ProportionalFair", (*QUEUES, FULL_BUFFER), ignores=(QOS,)
    ),
    "max-weight": Baseline("traffic.classical:MaxWeight", QUEUES),
    "m-lwdf": Baseline("traffic.classical:LargestWeightedDelay", QUEUES),
    "earliest-deadline": Baseline("traffic.classical:EarliestDeadline", QUEUES),
    "shortest-packet": Baseline("traffic.classical:ShortestPacket", QUEUES),
    "drift-plus-penalty": Baseline("traffic.classical:DriftPlusPenalty", QUEUES),
    "traffic-online": Baseline("traffic.online:TrafficOnline", QUEUES),
    "link-online": Baseline("traffic.online:LinkOnline", QUEUES),
    "network-online": Baseline("traffic.online:NetworkOnline", QUEUES, needs=NETWORK),
}
_SCHEDULERS = (
    *("round-robin", "max-rate", "proportional-fair", "max-weight", "m-lwdf"),
    *("earliest-deadline", "shortest-packet", "drift-plus-penalty", "traffic-online"),
)


class Usual(NamedTuple):
    """What is played where the user names nothing. Those that refuse a scenario are left out."""

    episodes: int
    references: tuple[str, ...]  # Differences are taken from the first.
    compared: tuple[str, ...]  # by `eh-gym evaluate` and `sweep`
    pictured: tuple[str, ...]  # `eh-gym render` draws the first two,
    best: tuple[str, ...] = ()  # and this optimum or stand-in.
    rivals: tuple[str, ...] = ()  # of an agent in training, if not the first reference


SOLAR_EPISODES = 130  # With sunlight, about this many replace `episodes`.
USUAL = {
    CELL: Usual(
        episodes=3000,
        references=("online-know", "naive", "proportional-fair"),
        rivals=("online-general", "online-know"),
        compared=("naive", "online-general", "online-know", "online-dp"),
        pictured=("naive", "online-know", "online-dp"),
        best=("offline-optimal",),
    ),
    QOS: Usual(
        episodes=1000,
        references=("hybrid-online", "proportional-fair"),
        compared=("hybrid-online", "hybrid-heuristic", "hybrid-rounded"),
        pictured=("hybrid-online", "hybrid-heuristic"),
        best=("hybrid-rounded",),
    ),
    TRAFFIC: Usual(
        episodes=1000,
        references=("traffic-online",),
        compared=_SCHEDULERS,
        pictured=("proportional-fair", "traffic-online"),
    ),
    (TRAFFIC, LATE_OR_NOISY): Usual(
        episodes=1000,
        references=("link-online",),
        compared=(*_SCHEDULERS, "link-online"),
        pictured=("earliest-deadline", "link-online"),
    ),
    NETWORK: Usual(
        episodes=300,
        references=("network-online",),
        compared=(*_SCHEDULERS, "network-online"),
        pictured=("traffic-online", "network-online"),
    ),
}


def _refused(name: str, scenario: Scenario) -> list[Feature]:
    return unsupported(scenario, BASELINES[name].supports + BASELINES[name].ignores)


def runs_on(name: str, scenario: Scenario) -> bool:
    """Whether the baseline of this name accepts the scenario."""
    return not _refused(name, scenario) and has(scenario, BASELINES[name].needs)


def able(names: Iterable[str], *scenarios: Scenario) -> list[str]:
    """Those of the baselines that accept all the scenarios."""
    return [name for name in names if all(runs_on(name, each) for each in scenarios)]


def suited(names: Iterable[str], *scenarios: Scenario) -> list[str]:
    """The same, or where there is none, two that play any cell."""
    return able(names, *scenarios) or ["round-robin", "proportional-fair"]


def references_of(scenario: Scenario) -> list[str]:
    """The baseline that differences are taken from, and then online-dp where it applies."""
    return able(look_up(USUAL, scenario).references, scenario)[:1] + able(["online-dp"], scenario)


def check_fit(name: str, scenario: Scenario) -> None:
    """Refuse, or warn of, a baseline that does not model all that the scenario has."""
    if not has(scenario, needs := BASELINES[checks.choice("policy", name, BASELINES)].needs):
        raise ValueError(f"{name} needs {needs.name}, which this scenario lacks")
    if refused := _refused(name, scenario):
        others = ", ".join(able(BASELINES, scenario))
        if refused[0] is FULL_BUFFER:
            raise ValueError(f"{name} needs traffic, as in EHOFDMATraffic-v0: here use {others}")
        advice = f"use {others}" if others else "no baseline does"
        raise ValueError(
            f"{name} does not model {refused[0].name}, which this scenario has: {advice}"
        )
    if ignored := [each.name for each in features_of(scenario) if each in BASELINES[name].ignores]:
        what = " or ".join(ignored)
        checks.warn(f"{name} does not model {what}, and plays as if there were none")
