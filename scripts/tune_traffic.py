"""Tune the rules' defaults further, and write them to baselines/traffic/tuned.json.

    python scripts/tune_traffic.py --jobs 2
    python scripts/tune_traffic.py m-lwdf "m-lwdf with sunlight" --seed 1

Each search starts from the present defaults. It plays many scenarios, so that they hold widely.
"""

import argparse
from pathlib import Path
from typing import Any

from eh_gym import Scenario
from eh_gym._utils.files import write_json
from eh_gym.baselines import tune
from eh_gym.baselines.traffic.tuned import (
    TUNED,
    TUNED_FILE,
    WITH_INTERFERENCE,
    WITH_LINKS,
    WITH_SUNLIGHT,
    WITHOUT_TRAFFIC,
)

PLAIN, SOLAR, TRAFFIC = "EHOFDMA-v0", "EHOFDMASolar-v0", "EHOFDMATraffic-v0"
LINK, NETWORK = "EHOFDMALink-v0", "EHOFDMANetwork-v0"


def around(env: str, *variants: dict[str, Any]) -> list[Scenario]:
    return [Scenario.of(env, **changes) for changes in variants]


def with_preset(env: str, *variants: dict[str, Any]) -> list[Scenario]:
    """The preset counts for as much as all its variants together."""
    return [Scenario.of(env)] * len(variants) + around(env, *variants)


_LOSSY = {"grid_power": 0.02, "leakage": 0.02, "charge_efficiency": 0.8}
_SMALL_PACKETS = {"packet_bits": 2000, "arrival_rate": 0.2, "deadline": 4}
# By what follows the rule's name in `TUNED`.
SCENARIOS = {
    "": with_preset(
        TRAFFIC,
        {"arrival_rate": 0.2},
        {"arrival_rate": 0.05, "max_harvest": 0.056},
        {"battery_capacity": 0.08, "initial_battery": 0.04},
        {"battery_capacity": 1.0, "n_users": 12},
        {"n_users": 3, "reference_gain": 4e-12},
        {"reference_gain": 1e-13, "packet_bits": 300},
        {"arrival_rate": 0.5, "packet_bits": 800},
        {"arrival_rate": 0.5, "packet_bits": 60, "max_harvest": 0.08},
        _LOSSY,
        {"grid_power": 0.05, "max_harvest": 0, "initial_battery": 0},
        {"grid_power": 0.07, "max_harvest": 0.03, "arrival_rate": 0.2},
    ),
    WITH_SUNLIGHT: around(
        SOLAR,
        _SMALL_PACKETS | {"n_ttis": 72},
        _SMALL_PACKETS | {"n_ttis": 48, "site": "miami", "circuit_power": 0.01, "max_harvest": 0.3},
        {"n_ttis": 72, "packet_bits": 4000, "arrival_rate": 0.05, "deadline": 8} | _LOSSY,
    )
    + around(
        TRAFFIC,
        {"site": "greensboro", "max_harvest": 0.3},
        {"site": "miami"},
        {"site": "sand-point", "max_harvest": 0.4, "battery_capacity": 0.8},
    ),
    WITH_LINKS: with_preset(
        LINK,
        {"csi_delay": 1, "csi_error_db": 0, "arrival_rate": 0.14},
        {"csi_delay": 4, "n_users": 3},
        {"csi_error_db": 2, "n_users": 12, "battery_capacity": 1.0},
        {"csi_delay": 0, "arrival_rate": 0.3, "packet_bits": 800},
        _LOSSY,
        {"grid_power": 0.05, "max_harvest": 0, "initial_battery": 0},
    ),
    WITHOUT_TRAFFIC: with_preset(
        PLAIN,
        {"circuit_power": 0.02, "wake_energy": 0.02},
        {"battery_capacity": 0.08},
        {"circuit_power": 0.05},
        {"battery_capacity": 1.0, "n_ttis": 48},
        _LOSSY,
    ),
    WITHOUT_TRAFFIC + WITH_SUNLIGHT: around(
        SOLAR,
        {},
        {"n_ttis": 48, "site": "miami", "circuit_power": 0.02, "wake_energy": 0.02},
        {"n_ttis": 72, "site": "sand-point", "battery_capacity": 1.8},
    ),
}
NETWORKS = with_preset(
    NETWORK,
    {"n_stations": 2, "n_users": 12, "station_distance": 400},
    {"n_stations": 4, "arrival_rate": 0.1, "station_distance": 800},
    {"battery_capacity": 1.0, "n_users": 9, "shadowing_db": 6},
    _LOSSY,
)
_REPORTS = {"doppler": 25, "csi_delay": 2, "csi_error_db": 1, "link_margin": 2.5, "olla_step": 0.2}
_SHARED = {"shared_carrier": True, "arrival_rate": 0.07, "link_margin": 2, "olla_step": 0.2}


def scenarios_of(entry: str) -> list[Scenario]:
    if entry == "link-online":  # It is for imperfect links alone.
        return SCENARIOS[WITH_LINKS]
    if entry == "link-online" + WITH_SUNLIGHT:
        return [each.replace(**_REPORTS) for each in SCENARIOS[WITH_SUNLIGHT]]
    if entry == "network-online":
        return NETWORKS
    if entry == "network-online" + WITH_LINKS:
        return [each.replace(arrival_rate=0.1, **_REPORTS) for each in NETWORKS]
    if entry == "network-online" + WITH_INTERFERENCE:
        return [each.replace(**_SHARED) for each in NETWORKS]
    if entry == "network-online" + WITH_SUNLIGHT:
        return [each.replace(n_stations=3, n_users=12) for each in SCENARIOS[WITH_SUNLIGHT]]
    return SCENARIOS[entry.removeprefix(entry.partition(" ")[0])]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, table = parser.add_argument, dict(TUNED)
    add("entries", nargs="*", metavar="ENTRY", help=f"of {', '.join(table)} (default: all)")
    add("--generations", type=int, default=24)
    add("--episodes", type=int, default=300, help="of each candidate in a generation")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1)
    add("--out", type=Path, default=TUNED_FILE)
    search = vars(parser.parse_args(argv))
    entries, out = search.pop("entries"), search.pop("out")
    if unknown := [entry for entry in entries if entry not in table]:
        parser.error(f"unknown entry {unknown[0]!r}: choose from {', '.join(table)}")
    for entry in entries or list(table):
        table[entry] = tune(entry.partition(" ")[0], scenarios_of(entry), **search)
        write_json(out, table)
        print(entry, table[entry], flush=True)


if __name__ == "__main__":
    main()
