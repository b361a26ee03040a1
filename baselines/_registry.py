"""The baselines by name, and the scenarios that each one models."""

import importlib
from dataclasses import dataclass
from typing import Any

from eh_gym import _checks
from eh_gym._scenario import Scenario


@dataclass(frozen=True)
class Baseline:
    """`target` is a `Causal` class, or a function (scenario, episode, **options) -> Plan."""

    target: str
    offline: bool = False
    qos: bool | None = False  # whether it needs minimum rates, refuses them, or does not mind
    grid: bool = True  # whether it models grid power
    losses: bool = True  # whether it models charging losses, leakage and circuit power

    def load(self) -> Any:
        module, name = self.target.split(":")
        return getattr(importlib.import_module(f"eh_gym.baselines.{module}"), name)


BASELINES = {
    "random": Baseline("_online:Random", qos=None),
    "naive": Baseline("_online:Naive", qos=None),
    "online-general": Baseline("_online:General", grid=False),
    "online-know": Baseline("_online:Know", grid=False),
    "online-dp": Baseline("_dp:Programme"),
    "offline-heuristic": Baseline("_heuristic:plan", True, grid=False, losses=False),
    "offline-optimal": Baseline("_optimal:plan", True),
    "offline-optimal-strict": Baseline("_ilp:strict", True, grid=False, losses=False),
    "hybrid-online": Baseline("_hybrid_online:HybridOnline", qos=None),
    "hybrid-heuristic": Baseline("_hybrid_heuristic:plan", True, qos=None, losses=False),
    "hybrid-rounded": Baseline("_hybrid_rounded:plan", True, qos=None, losses=False),
    "hybrid-optimal": Baseline("_ilp:hybrid", True, qos=None),
}


def has_qos(scenario: Scenario) -> bool:
    return bool(scenario._min_rates.any())


def unmodelled(baseline: Baseline, scenario: Scenario) -> str | None:
    """What the scenario has that the baseline does not model."""
    s = scenario
    if baseline.qos is False and has_qos(s):
        return "minimum rates"
    if not baseline.grid and s.grid_power > 0:
        return "grid power"
    if not baseline.losses and (s.charge_efficiency < 1 or s.leakage > 0 or s.circuit_power > 0):
        return "charge_efficiency, leakage or circuit_power"
    return None


def baseline_for(name: str, scenario: Scenario) -> Baseline:
    baseline = BASELINES[_checks.choice("policy", name, BASELINES)]
    if missing := unmodelled(baseline, scenario):
        able = [other for other, each in BASELINES.items() if not unmodelled(each, scenario)]
        raise ValueError(
            f"{name} does not model {missing}, which this scenario has: use {', '.join(able)}"
        )
    return baseline
