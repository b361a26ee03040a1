"""The parts of the model that a scenario may have, and what each adds to an environment.

Code that differs between scenarios keeps a table by feature and reads it with `look_up`. Code that
models a scenario lists the features that it supports, and refuses those that `unsupported` finds.
"""

import dataclasses
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar

from eh_gym.scenario.scenario import LINK_FIELDS, STATION_FIELDS, Scenario, per_user
from eh_gym.scenario.user_fields import TRAFFIC_FIELDS

T = TypeVar("T")
Key = TypeVar("Key")  # a feature, or a tuple of them


@dataclass(frozen=True, eq=False)
class Feature:
    """A scenario has it if any of its `fields` is off the default, or if it passes `test`."""

    name: str  # as in "naive does not model ..."
    fields: tuple[str, ...] = ()
    test: Callable[[Scenario], bool] | None = None
    observation: tuple[str, ...] = ()  # the keys that it adds
    info: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()  # the action modes that it adds


CELL = Feature(
    "the paper's cell",
    fields=(
        *("n_ttis", "n_subcarriers", "n_users", "max_harvest", "transition_matrix", "split"),
        *("battery_capacity", "initial_battery", "noise_power", "mcs_snr", "mcs_rates"),
        *("min_distance", "cell_radius", "reference_distance", "reference_gain"),
        *("path_loss_exponent", "probe_power", "qos_penalty", "link_action", "tti_duration"),
    ),
    test=lambda scenario: True,
    observation=("battery", "harvest", "time_left", "channel"),
    info=("rate", "spent", "spilled", "repaired"),
    modes=("budget", "discrete", "power", "allocation", "weighted"),
)
CHANNEL = Feature(
    "shadowing or correlated fading",
    fields=("shadowing_db", "doppler", "delay_spread", "subcarrier_spacing"),
)
RECORDING = Feature("a recording", fields=("recording",))
SUNLIGHT = Feature("solar harvest", fields=("site", "trace"), observation=("time_of_day",))
GRID = Feature("grid power", fields=("grid_power",), info=("grid", "cost"))
# A `min_rate` of 0 shapes the spaces like any other, so that one agent plays a sweep that starts
# there. It asks nothing of a schedule, so baselines and reports heed only QOS.
NEED = Feature(
    "a min_rate",
    fields=("qos", "min_rate"),
    observation=("need",),
    info=("grid", "cost"),
    modes=("weighted",),
)
QOS = Feature("minimum rates", test=lambda scenario: bool(per_user(scenario).min_rates.any()))
BATTERY_LOSSES = Feature(
    "charging losses or leakage", fields=("charge_efficiency", "leakage"), info=("lost",)
)
CIRCUIT = Feature("circuit power", fields=("circuit_power",))
WAKING = Feature("wake energy", fields=("wake_energy",), observation=("awake",))
FULL_BUFFER = Feature("users who always have data", test=lambda s: not s.has_traffic)
TRAFFIC = Feature(
    "traffic",
    fields=TRAFFIC_FIELDS,
    observation=("awake", "unsent", "packet_size"),
    info=("delivered", "dropped", "cost"),
    modes=("bid",),
)
LOAD_PROFILE = Feature("a load that follows the hour", fields=("load_profile",))
LINKS = Feature(
    "imperfect links",
    fields=LINK_FIELDS,
    test=lambda scenario: scenario.shared_carrier,
    observation=("margin", "acks", "nacks"),
)
LATE_OR_NOISY = Feature("late or noisy reports", test=lambda s: bool(s.csi_delay or s.csi_error_db))
NETWORK = Feature(
    "several stations",
    fields=STATION_FIELDS,
    observation=("served", "strength"),
    modes=("handover",),
)
INTERFERENCE = Feature("a shared carrier", fields=("shared_carrier",))
HANDOVER_DELAY = Feature("a handover delay", fields=("handover_delay",))

# From the general to the special: where two features bring different things, the later one wins.
FEATURES = (
    *(CELL, CHANNEL, RECORDING, SUNLIGHT, GRID, NEED, QOS),
    *(BATTERY_LOSSES, CIRCUIT, WAKING, LINKS, LATE_OR_NOISY, FULL_BUFFER, TRAFFIC),
    *(LOAD_PROFILE, NETWORK, HANDOVER_DELAY, INTERFERENCE),
)
# What code may support. On imperfect links, causal policies solve the paper's problem for the
# believed gains, and offline ones for the true gains.
_EPISODES = (CELL, CHANNEL, RECORDING, SUNLIGHT, NEED, LINKS, LATE_OR_NOISY)
PAPER = (*_EPISODES, FULL_BUFFER)
HYBRID = (*PAPER, GRID, QOS)
LOSSES = (BATTERY_LOSSES, CIRCUIT)
_PLANNED_QUEUES = (*_EPISODES, GRID, *LOSSES, WAKING, TRAFFIC, LOAD_PROFILE, NETWORK)
OFFLINE = (*_PLANNED_QUEUES, FULL_BUFFER, QOS)  # where a plan of users and levels decides all
QUEUES = (*_PLANNED_QUEUES, HANDOVER_DELAY, INTERFERENCE)
ALL_MODELS = (*QUEUES, FULL_BUFFER, QOS)  # Every feature so far, but none that is added later.


class Throughput(NamedTuple):
    """What a scenario counts as a policy's result."""

    key: str  # in `info`
    name: str
    unit: str


THROUGHPUT = {
    CELL: Throughput("rate", "Total rate", "bit/s"),
    TRAFFIC: Throughput("delivered", "Delivered", "bits"),
}

MEAN_OF_PEAK = {CELL: 0.5, SUNLIGHT: 0.2}  # the nominal mean harvest, as a share of `max_harvest`


@lru_cache(maxsize=64)
def features_of(scenario: Scenario) -> tuple[Feature, ...]:
    """What a scenario has. A changed field of no feature is a feature that nothing supports."""
    changed = [
        field.name
        for field in dataclasses.fields(scenario)
        if field.compare and getattr(scenario, field.name) != field.default
    ]
    found = [
        feature
        for feature in FEATURES
        if set(feature.fields) & set(changed) or (feature.test and feature.test(scenario))
    ]
    known = {name for feature in FEATURES for name in feature.fields}
    return (*found, *(Feature(f"the field {name}") for name in changed if name not in known))


def has(scenario: Scenario, *features: Feature) -> bool:
    """Whether the scenario has any of these."""
    return not set(features).isdisjoint(features_of(scenario))


def look_up(table: Mapping[Key, T], *scenarios: Scenario) -> T:
    """The entry of the most special feature, or tuple of them, that the scenarios have."""
    present = {feature for scenario in scenarios for feature in features_of(scenario)}
    ranked = {}
    for key, entry in table.items():
        if present.issuperset(features := key if isinstance(key, tuple) else [key]):
            ranked[tuple(sorted(map(FEATURES.index, features), reverse=True))] = entry
    return ranked[max(ranked)]


def unsupported(scenario: Scenario, supported: Container[Feature]) -> list[Feature]:
    """The scenario's other features, the most special first."""
    return [feature for feature in reversed(features_of(scenario)) if feature not in supported]


def check_support(who: str, scenario: Scenario, supported: Container[Feature]) -> None:
    if others := unsupported(scenario, supported):
        raise ValueError(f"{who} does not model {others[0].name}, which this scenario has")


def observation_keys(scenario: Scenario) -> list[str]:
    return sorted({key for feature in features_of(scenario) for key in feature.observation})


def info_keys(scenario: Scenario) -> list[str]:
    return list(dict.fromkeys(key for feature in features_of(scenario) for key in feature.info))


def modes_of(scenario: Scenario) -> list[str]:
    """The action modes that a scenario calls for. "link" can be played in any."""
    modes = [mode for feature in features_of(scenario) for mode in feature.modes]
    link = ["link"] if scenario.link_action or has(scenario, LINKS) else []
    return list(dict.fromkeys([*modes, *link, full_mode(scenario)]))


def usual_mode(scenario: Scenario) -> str:
    """The plain action that "link", "handover" and "full" begin with."""
    return look_up({CELL: "budget", NEED: "weighted", TRAFFIC: "bid"}, scenario)


def full_mode(scenario: Scenario) -> str:
    """The mode with a part for all that the scenario has."""
    margins = scenario.link_action or has(scenario, LINKS)
    if has(scenario, NETWORK):
        return "full" if margins else "handover"
    return "link" if margins else usual_mode(scenario)


def default_mode(scenario: Scenario) -> str:
    whole = scenario.link_action or has(scenario, NETWORK)
    return full_mode(scenario) if whole else usual_mode(scenario)
