"""Tune the traffic rules' constants with CMA-ES, and write them to baselines/traffic/tuned.py.

    python scripts/tune_traffic.py                       # every rule: gives the committed file
    python scripts/tune_traffic.py m-lwdf --resume --seed 1 --generations 20

A generation plays fresh training episodes, the same for all of its candidates: of the preset, and
of two variants in turn, so that the constants also hold away from the preset.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym import Scenario
from eh_gym._utils.files import atomic
from eh_gym.baselines.common.causal import Causal, View
from eh_gym.baselines.registry import BASELINES
from eh_gym.baselines.traffic import tuned
from eh_gym.baselines.traffic.options import WITHOUT_TRAFFIC, limits_of
from eh_gym.envs.cells import Cells
from eh_gym.episodes.source import RESERVED_SEEDS, Batch, Source

TRAFFIC: list[dict[str, Any]] = [
    {"arrival_rate": 0.2},
    {"battery_capacity": 0.08, "initial_battery": 0.04},
    {"n_users": 3},
    {"site": "greensboro", "split": "train", "max_harvest": 0.3},
    {"n_users": 12},
    {"battery_capacity": 1.0},
    {"reference_gain": 4e-12},
    {"arrival_rate": 0.05},
    {"max_harvest": 0.056},
    {"reference_gain": 1e-13, "packet_bits": 300},
    {"arrival_rate": 0.5, "packet_bits": 800},
    {"grid_power": 0.02, "leakage": 0.02, "charge_efficiency": 0.8},
]
FULL_BUFFER: list[dict[str, Any]] = [
    {"circuit_power": 0.02, "wake_energy": 0.02},
    {"battery_capacity": 0.08},
    {"n_ttis": 48, "site": "greensboro", "split": "train"},
    {"circuit_power": 0.05},
    {"battery_capacity": 1.0, "n_ttis": 48},
    {"grid_power": 0.02, "leakage": 0.02, "charge_efficiency": 0.8},
]
# Where the search begins: round numbers near the results of earlier searches.
_ENERGY = {"price": 2.5, "horizon": 4.0, "inflow": 1.0, "fullness": 0.4, "ending": 2.0}
_ENERGY |= {"load_exponent": 0.25, "floor": 1.5, "waste": 1.2, "stay": 0.2, "wake": 1.4}
_WEIGHED = _ENERGY | {"relative": 0.7}
_ONLINE = {"price": 6.0, "horizon": 12.0, "inflow": 0.3, "fullness": 0.8, "ending": 0.6}
_ONLINE |= {"load_exponent": 0.5, "floor": 1.0, "waste": 1.0, "stay": 0.6, "wake": 1.4, "due": 4.0}
_ONLINE |= {"progress": 0.2, "hurry": 0.4, "pace": 2.0, "ceiling": 1.3, "give_up": 2.0}
_BUDGET = {"horizon": 4.0, "inflow": 0.5, "waste": 0.2, "stay": 1.5, "wake": 1.5}
START = {
    "max-rate": _ENERGY,
    "max-weight": _WEIGHED,
    "earliest-deadline": _WEIGHED,
    "shortest-packet": _WEIGHED | {"progress": 0.4},
    "drift-plus-penalty": _WEIGHED | {"penalty": 5.0},
    "round-robin": _WEIGHED,
    "proportional-fair": _WEIGHED | {"window": 32.0},
    "m-lwdf": _WEIGHED | {"window": 32.0},
    "traffic-online": _ONLINE,
    "round-robin" + WITHOUT_TRAFFIC: _BUDGET,
    "proportional-fair" + WITHOUT_TRAFFIC: _BUDGET | {"window": 32.0},
}
# With 16 constants, long steps end no better than they began.
NARROW = {"traffic-online": 0.4}  # the share of --spread to use
# Tuning for bits alone would take these to where every scheduler is max-rate.
FIXED = {"window"}
LEAST = {("shortest-packet", "progress"): 0.25}


def delivered(policy: Causal, batch: Batch) -> float:
    """The mean bits of an episode. With traffic, only whole packets count."""
    cells, sent = Cells(policy.scenario, batch), 0.0
    for _ in range(policy.scenario.n_ttis):
        cells.step(policy.mode, policy.act(View(cells)))
        sent += cells.user_rates.sum()
    return float(sent if cells.queues is None else cells.queues.delivered.sum()) / cells.size


def score(name: str, constants: dict[str, float], trials: list[tuple[Scenario, Batch]]) -> float:
    """The mean logarithm of the bits delivered, in which the preset counts for half."""
    rule = BASELINES[name.removesuffix(WITHOUT_TRAFFIC)].load()
    bits = [delivered(rule(s, **constants), batch) for s, batch in trials]
    return float(np.log1p(bits) @ [0.5, 0.25, 0.25])


def tune(name: str, start: dict[str, float], args: argparse.Namespace) -> dict[str, float]:
    """Search the constants' logarithms. Return the mean of the last third of the search."""
    import cma

    plain = name.endswith(WITHOUT_TRAFFIC)
    env, variants = ("EHOFDMA-v0", FULL_BUFFER) if plain else ("EHOFDMATraffic-v0", TRAFFIC)
    preset, *others = (Source(Scenario.of(env, **changes)) for changes in [{}, *variants])
    free = [option for option in start if option not in FIXED]
    least, most = np.array([limits_of(option) for option in free]).T
    least = np.maximum(least, [LEAST.get((name, option), 0.01) for option in free])

    def constants(point: np.ndarray) -> dict[str, float]:
        values = np.clip(np.exp(point), least, most)
        return start | {k: float(f"{v:.3g}") for k, v in zip(free, values, strict=True)}

    spread = args.spread * NARROW.get(name, 1.0)
    settings = {"seed": 1 + args.seed, "verbose": -9, "CMA_diagonal": True}
    search = cma.CMAEvolutionStrategy(
        np.log(np.maximum([start[k] for k in free], least)), spread, settings
    )
    means, seed = [], RESERVED_SEEDS + args.seed
    for generation in range(args.generations):
        sources = [preset, *(others[(2 * generation + k) % len(others)] for k in range(2))]
        trials = [
            (source.scenario, source.draw(seed, generation * args.episodes, args.episodes // part))
            for source, part in zip(sources, (1, 3, 3), strict=True)
        ]
        points = search.ask()
        search.tell(points, [-score(name, constants(point), trials) for point in points])
        means.append(search.mean.copy())
    return constants(np.mean(means[2 * len(means) // 3 :], axis=0))


def write(table: dict[str, dict[str, float]], path: Path) -> None:
    head = '"""The rules\' constants, as scripts/tune_traffic.py wrote them."""\n\n# fmt: off\n'
    lines = [head + "TUNED: dict[str, dict[str, float]] = {"]
    for name, constants in table.items():
        pairs = [f"{json.dumps(option)}: {value}," for option, value in constants.items()]
        lines.append(f"    {json.dumps(name)}: {{")
        lines += ["        " + " ".join(pairs[k : k + 4]) for k in range(0, len(pairs), 4)]
        lines.append("    },")
    with atomic(path) as file:
        file.write("\n".join([*lines, "}", ""]).encode())


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, table = parser.add_argument, dict(tuned.TUNED)
    add("rules", nargs="*", metavar="RULE", help=f"of {', '.join(table)} (default: all)")
    add("--resume", action="store_true", help="begin from the present constants")
    add("--generations", type=int, default=24)
    add("--episodes", type=int, default=120, help="of the preset, in each generation")
    add("--spread", type=float, default=0.4, help="of the first generation's logarithms")
    add("--seed", type=int, default=0, help="counted from the first training seed")
    add("--out", type=Path, default=Path(tuned.__file__))
    args = parser.parse_args(argv)
    if unknown := [name for name in args.rules if name not in table]:
        parser.error(f"unknown rule {unknown[0]!r}: choose from {', '.join(table)}")
    if args.generations < 1 or args.episodes < 3 or args.seed < 0 or not args.spread > 0:
        parser.error("it needs a generation, 3 episodes, a spread above 0 and a seed of 0 or more")
    for name in args.rules or list(table):
        table[name] = tune(name, (table if args.resume else START)[name], args)
        write(table, args.out)
        print(name, table[name], flush=True)


if __name__ == "__main__":
    main()
