"""Train an agent and rank it against the baselines: the same as `eh-gym train`."""

import sys

from eh_gym.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
