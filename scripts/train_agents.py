"""Train the leaderboard's agents, and ship the seed of each that validation ranks first.

    python scripts/train_agents.py [--jobs N] [ENV/AGENT ...]

Runs go to runs/leaderboard, and are resumed if they are there. What the leaderboard needs of them
is copied to results/.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

from eh_gym.agents.run_folder import BEST, DESCRIPTION, PROGRESS
from eh_gym.cli import main as eh_gym
from eh_gym.scenario.presets import PRESETS

ROOT = Path(__file__).resolve().parents[1]
SEEDS = "--seed 0 1 2"
# The options of `eh-gym train`. The shipped agents train over a range of scenarios.
SHIPPED = {
    "EHOFDMA-v0/ppo": "--steps 5e6 --hyper vary=true n_envs=1024 batch_size=2048 reward_scale=3",
    "EHOFDMA-v0/value": "--algo value --steps 3e6 --hyper vary=true",
    "EHOFDMASolar-v0/ppo": "--steps 4e6 --hyper vary=true n_envs=512 batch_size=1024",
    "EHOFDMASolar-v0/value": "--algo value --steps 4e6 --hyper vary=true n_envs=384",
    "EHOFDMAHybrid-v0/ppo": "--steps 1e6 --hyper vary=true n_envs=512",
    "EHOFDMATraffic-v0/ppo": "--steps 2.4e7 --hyper vary=0.25 n_envs=2048 batch_size=2048 "
    "layers=[96,96,96] critic_layers=[96,96] learning_rate=0.0025 validations=2 "
    "validation_episodes=2000",
    "EHOFDMALink-v0/ppo": "--steps 1.6e7 --hyper vary=0.25 n_envs=2048 batch_size=2048 "
    "layers=[96,96,96] critic_layers=[96,96] learning_rate=0.0025 validations=2 "
    "validation_episodes=2000",
    "EHOFDMANetwork-v0/ppo": "--steps 1.5e6 --hyper warm_start=true vary=0.25 layers=[120,120,120] "
    "critic_layers=[64,64] learning_rate=0.003 gae_lambda=0.5 validations=3 "
    "validation_episodes=500",
}
AGENTS = {agent: f"{options} {SEEDS}" for agent, options in SHIPPED.items()}
for algorithm in ("sac", "td3", "dqn", "maskable-ppo"):
    AGENTS[f"EHOFDMA-v0/{algorithm}"] = f"--algo {algorithm} {SEEDS}"
AGENTS |= {f"{env}/ppo-untuned": "--hyperparameters untuned" for env in PRESETS}


def keep(run: Path, target: Path, *names: str) -> None:
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    for name in names:
        shutil.copyfile(run / name, target / name)


def score(run: Path) -> float:
    return json.loads((run / PROGRESS).read_text())["best"]["score"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("agents", nargs="*", metavar="ENV/AGENT", help=", ".join(AGENTS))
    parser.add_argument("--jobs", default="1", metavar="N")
    parser.add_argument("--runs", type=Path, default=ROOT / "runs" / "leaderboard")
    args = parser.parse_args()
    if unknown := set(args.agents) - set(AGENTS):
        parser.error(f"unknown agent {unknown.pop()}: choose from {', '.join(AGENTS)}")
    for agent in args.agents or AGENTS:
        folder = args.runs / agent
        new = ["--env", agent.split("/")[0], *AGENTS[agent].split(), "--out"]
        options = ["--resume"] if folder.exists() else new
        if status := eh_gym(
            ["train", "--episodes", "0", "--jobs", args.jobs, *options, str(folder)]
        ):
            return status
        runs = [path.parent for path in sorted(folder.rglob(DESCRIPTION))]
        best = max(runs, key=score) if agent in SHIPPED else None
        for seed, run in enumerate(runs):
            weights = () if run == best else (DESCRIPTION, BEST)
            keep(run, ROOT / "results" / agent / f"seed{seed}", PROGRESS, *weights)
        if best is not None:
            keep(best, ROOT / "agents" / "shipped" / agent, DESCRIPTION, BEST)
    return 0


if __name__ == "__main__":
    sys.exit(main())
