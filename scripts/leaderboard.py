"""Write docs/leaderboard.md from the baselines, the shipped agents and results/.

python scripts/leaderboard.py [--jobs N] [--checkpoint FOLDER]
"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym import Scenario
from eh_gym._utils.files import write_text
from eh_gym.agents.loading import SHIPPED
from eh_gym.agents.run_folder import BEST, PROGRESS
from eh_gym.baselines import Report, compare, tune
from eh_gym.baselines.evaluation.reports.summary import Summary
from eh_gym.baselines.evaluation.reports.tables import cell, layout, marked
from eh_gym.cli.reproduce.numbers import markdown_table

Compare = Callable[..., Report]
ROOT = Path(__file__).resolve().parents[1]
TRAINED = ROOT / "results"
RENEWABLE = (
    "random naive online-general online-know online-dp hybrid-online offline-heuristic "
    "offline-optimal"
)
TRAFFIC, LINK, NETWORK = "EHOFDMATraffic-v0", "EHOFDMALink-v0", "EHOFDMANetwork-v0"
SCHEDULERS = (
    "random round-robin max-rate proportional-fair max-weight m-lwdf earliest-deadline "
    "shortest-packet drift-plus-penalty traffic-online"
)
BASELINES = {
    "EHOFDMA-v0": f"{RENEWABLE} round-robin proportional-fair",
    "EHOFDMASolar-v0": RENEWABLE,
    "EHOFDMAHybrid-v0": "random naive hybrid-online hybrid-heuristic hybrid-rounded",
    TRAFFIC: SCHEDULERS,
    LINK: f"{SCHEDULERS} link-online",
    NETWORK: f"{SCHEDULERS} network-online",
}
# What an id's agent plays besides, with no further training.
VARIANTS: dict[str, dict[str, dict[str, float]]] = {
    TRAFFIC: {
        "3 users": {"n_users": 3},
        "12 users": {"n_users": 12},
        "Half the load": {"arrival_rate": 0.05},
        "Twice the load": {"arrival_rate": 0.2},
    },
    LINK: {
        "A delay of 1": {"csi_delay": 1},
        "A delay of 4": {"csi_delay": 4},
        "No error": {"csi_error_db": 0},
        "An error of 2 dB": {"csi_error_db": 2},
        "3 users": {"n_users": 3},
        "12 users": {"n_users": 12},
    },
    NETWORK: {
        "2 stations, 12 users": {"n_stations": 2, "n_users": 12},
        "7 stations, 42 users": {"n_stations": 7, "n_users": 42},
        "400 m apart": {"station_distance": 400},
        "800 m apart": {"station_distance": 800},
    },
}
# Each takes seconds an episode, so it plays a few, beside the nearest quick baseline.
SLOW = {
    "EHOFDMA-v0": ("offline-optimal-strict", "offline-optimal"),
    "EHOFDMAHybrid-v0": ("hybrid-optimal", "hybrid-rounded"),
}
CAUSAL = ("online-dp", "value", "ppo", "online-know", "online-general", "naive")
SUBSET, TIME_LIMIT, EPISODES, ELSEWHERE = 10, 60, 3000, 1000
HEAD = """# Leaderboard

`python scripts/leaderboard.py` writes this page. Every policy in a table plays the same test
episodes, which no agent saw in training or validation. [Reports](reports.md) explains the columns,
and [Training](training.md) the agents.

- A row of 3 seeds is the mean of three trainings, and its 95% intervals cover them too. The shipped
  `ppo` and `value` are the seeds that validation ranked first.
- `sac`, `td3`, `dqn` and `maskable-ppo` have their default settings. `ppo-untuned` is one seed with
  Stable-Baselines3's own defaults on the plain environment.
- `sac`, `td3`, and `ppo` with minimum rates correct a hand-written rule. No other agent has one.
- EHOFDMANetwork-v0's `ppo` starts from EHOFDMATraffic-v0's, keeps its bids, and learns the offsets.
  Its training time leaves that agent's out.
- A policy marked * knows the whole episode in advance. An LP bound is above every schedule, and
  even the optimum may not reach it.
- Solar intervals rest on a site's 13 test weeks, and not on its episodes.
"""
OTHERS = f"""## Other scenarios

The same agents, with no further training, on the settings of `results/scenarios.json` and on two
more sites. Baselines are fitted to each. There are {ELSEWHERE:,} episodes, or 130 on solar. Every
figure is a share of the optimum or bound, in per cent, and an agent's is followed by its lead over
the reference, in points. The reference is online-know, or hybrid-online with minimum rates, where
the share is the score.
"""
CEILING = """### The causal ceiling

No policy that cannot see the future has a higher expected rate than the
[causal ceiling](baselines.md#the-causal-ceiling), which these episodes put at {:,.0f} bit/s. It
bounds the mean, and not each episode. Intervals are 95%.
"""
OFF_THE_PRESET = f"""### Off the preset

The same `ppo`, with no further training, on {EPISODES:,} episodes. Figures are shares of the
offered bits. The rule is [tuned](tuning.md) for each scenario, with the defaults of `tune`.
"""


def table(rows: list[list[str]], texts: int = 1) -> str:
    """Without padding, which would double the page's length."""
    padded = markdown_table(rows, right=range(texts, len(rows[0]))).splitlines()
    head, rule, *body = ([each.strip() for each in line.split("|")[1:-1]] for line in padded)
    lines = [head, ["---" + ":" * each.endswith(":") for each in rule], *body]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def ranking(report: Report) -> str:
    """The report's own table, less the notes that this page's head gives."""
    title, headings, rows, notes = layout(Summary(report))
    names = [" ".join(heading).strip() for heading in headings]
    lines = [[name.replace(" (see below)", "") for name in names], *rows]
    notes = [
        note for note in notes if note.startswith(("Score", "Infeasible")) or note in report.notes
    ]
    return "\n".join([f"{title}.\n", table(lines), *(f"{note}\n" for note in notes)])


def agents_of(env: str) -> dict[str, Any]:
    """Each agent's seeds. The one that ships keeps only its progress in results/."""
    found: dict[str, Any] = {}
    for agent in sorted((TRAINED / env).iterdir()):
        runs = sorted(agent.iterdir())
        seeds = [run if (run / BEST).exists() else SHIPPED / env / agent.name for run in runs]
        found[agent.name] = seeds if len(seeds) > 1 else seeds[0]
    return found


def shipped_of(env: str) -> dict[str, Any]:
    return {
        name: seeds for name, seeds in agents_of(env).items() if (SHIPPED / env / name).exists()
    }


def training_rows(env: str, report: Report) -> list[list[str]]:
    rows, reference = [], next(iter(report.references.values()))
    for name in agents_of(env):
        runs = sorted((TRAINED / env / name).iterdir())
        ends = [json.loads((run / PROGRESS).read_text())["history"][-1] for run in runs]
        rates = (report.runs or {}).get(name, {"rates": [report.rates[name]]})["rates"]
        leads = [
            f"{(each - reference)[report.feasible].mean():+,.0f}"
            + " (shipped)" * (not (run / BEST).exists())
            for run, each in zip(runs, rates, strict=True)
        ]
        cost = f"{ends[0]['steps']:,}", f"{max(end['seconds'] for end in ends):.0f} s"
        rows.append([env, name, "; ".join(leads), *cost])
    return rows


def lead(report: Report, name: str, key: str) -> str:
    """A policy's share in per cent, and its lead over the reference in points."""
    row = report.summary()[name]
    most = report.yardstick[report.feasible].mean()
    points, half = (100 * row[each] / most for each in ("difference", "difference_ci"))
    return f"{100 * row[key]:.2f} ({points:+.2f} ± {half:.2f})"


def under_the_ceiling(report: Report) -> list[str]:
    mean = report.yardstick.mean()
    rows = [["Policy", "Share of the ceiling", "Under it by (bit/s)"]]
    for name, row in report.summary().items():
        left = f"{mean - row['rate']:,.0f} ± {mean * row['share_ci']:,.0f}"
        rows.append([marked(name, row), cell(row, "share", ".2%", True), left])
    return [CEILING.format(mean), table(rows)]


def other_scenarios(run: Compare) -> list[str]:
    cases = json.loads((TRAINED / "scenarios.json").read_text())
    listed = len(cases)
    for site in ("miami", "sand-point"):
        cases.append({"name": f"solar, {site}", "env": "EHOFDMASolar-v0", "set": {"site": site}})
    rows, ways = [["Scenario", "Reference", "online-dp", "ppo", "value", "Way to online-dp"]], []
    for number, case in enumerate(cases):
        scenario, agents = Scenario.of(case["env"]).replace(**case["set"]), shipped_of(case["env"])
        qos = scenario.min_rate is not None
        names, key = (
            (["hybrid-online"], "score") if qos else (["online-know", "online-dp"], "share")
        )
        episodes = None if scenario.site else ELSEWHERE
        report = run({name: name for name in names} | agents, scenario, episodes=episodes)
        summary = report.summary()
        shares = [f"{100 * summary[name][key]:.2f}" for name in names] + [""] * qos
        leads = [lead(report, name, key) if name in agents else "" for name in ("ppo", "value")]
        way = max(summary[name].get("covered", np.nan) for name in agents)
        met = f"QoS met: {summary['ppo']['qos_met']:.2%}" if qos else ""
        rows.append([case["name"], *shares, *leads, met if np.isnan(way) else f"{way:.0%}"])
        ways += [way] * (number < listed and not np.isnan(way))
    mean = (
        "The last column is the better agent's, and is blank where online-dp is not clearly ahead."
        f"\nIts mean over {len(ways)} of the file's scenarios is {np.mean(ways):.0%}.\n"
    )
    return [OTHERS, table(rows), mean]


def off_the_preset(run: Compare, env: str, rule: str) -> list[str]:
    rows = [["Scenario", f"{rule}, tuned", "ppo (3 seeds)", "Difference", "LP bound"]]
    for name, changes in VARIANTS[env].items():
        scenario = Scenario.of(env, **changes)
        fair = {"options": {rule: tune(rule, scenario)}, "references": rule}
        report = run({rule: rule} | shipped_of(env), scenario, episodes=EPISODES, **fair)
        rows.append([name, *delivered(report)])
    return [OFF_THE_PRESET, table(rows)]


def delivered(report: Report) -> list[str]:
    rule, agent = (report.summary()[name] for name in (next(iter(report.references)), "ppo"))
    shares = (f"{row['delivered']:.2%}" for row in (rule, agent))
    bound = f"{rule['delivered'] / rule['share']:.2%}"
    return [*shares, cell(agent, "delivered_difference", "+.2%", True), bound]


def section(run: Compare, env: str) -> tuple[str, list[list[str]]]:
    """An id's part of the page, and its rows of the table of training runs."""
    policies = {name: name for name in BASELINES[env].split()} | agents_of(env)
    report = run(policies, env, episodes=None if Scenario.of(env).site else EPISODES)
    parts = [f"## {env}\n", ranking(report)]
    if env in SLOW:
        limit = {SLOW[env][0]: {"time_limit": TIME_LIMIT}}
        few = run(list(SLOW[env]), env, episodes=SUBSET, options=limit).summary()
        shares = " and ".join(f"{few[name]['share']:.2%}" for name in SLOW[env])
        parts += [
            f"{SLOW[env][0]} takes seconds an episode, and is given at most {TIME_LIMIT}. On "
            f"the first {SUBSET} episodes,\nit and {SLOW[env][1]} have {shares} of the "
            f"{report.yardstick_name}.\n"
        ]
    if env == "EHOFDMA-v0":
        causal = {name: policies[name] for name in CAUSAL}
        parts += under_the_ceiling(run(causal, env, episodes=EPISODES, yardstick="causal"))
    if env in VARIANTS:
        (rule,), (*_, difference, bound) = report.references, delivered(report)
        parts += [f"ppo leads {rule} by {difference}. The LP bound is {bound}.\n"]
        parts += off_the_preset(run, env, rule)
    return "\n".join(parts), training_rows(env, report)


def page(run: Compare) -> str:
    parts, trainings = [HEAD], [["Id", "Agent", "Lead of each seed", "Steps", "Training"]]
    for env in BASELINES:
        text, rows = section(run, env)
        parts.append(text)
        trainings += rows
    parts += [*other_scenarios(run), "## Training runs\n"]
    parts += [
        "A lead is over the id's reference, in bit/s or bits. The time is the slowest seed's, in"
        "\nCPU seconds on one core of an AMD EPYC, validation included.\n"
    ]
    return "\n".join([*parts, table(trainings, texts=3)])


def main() -> None:
    parser = argparse.ArgumentParser(description="Write docs/leaderboard.md.")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    parser.add_argument("--checkpoint", metavar="FOLDER", help="keeps finished episodes")
    write_text(
        ROOT / "docs" / "leaderboard.md",
        page(partial(compare, seed=0, **vars(parser.parse_args()))),
    )


if __name__ == "__main__":
    main()
