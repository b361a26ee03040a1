"""Install the project as users do, and try it outside the checkout.

The wheel goes into a clean environment with the oldest Gymnasium and NumPy that we declare, where
the core tests then run with every index checked. A second one installs from a git URL (the last
commit) and trains.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAMS = "Scripts" if os.name == "nt" else "bin"
PACKAGES = ("eh_gym", "baselines", "agents", "cli")


def run(*command: str | Path, cwd: Path, expect: str = "", status: int = 0, **more: str) -> str:
    settings = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": "", **more}
    done = subprocess.run(command, cwd=cwd, env=settings, capture_output=True, text=True)
    output = done.stdout + done.stderr
    if done.returncode != status or expect not in output:
        raise SystemExit(f"failed: {' '.join(map(str, command))}\n{output}")
    return output


def new_user(folder: Path, *requirements: str | Path) -> tuple[Path, Path]:
    """A clean environment's programs, and a working folder whose names clash with ours."""
    venv.create(folder / "venv", with_pip=True)
    programs, work = folder / "venv" / PROGRAMS, folder / "work"
    for name in ("agents", "baselines", "cli"):
        (work / name).mkdir(parents=True)
        (work / name / "__init__.py").write_text("raise ImportError('this is the user\\'s own')")
    install(programs, *requirements)
    run(programs / "eh-gym", "train", cwd=work, expect="[train]", status=2)
    return programs, work


def evaluate(programs: Path, work: Path, env_id: str, policies: str) -> None:
    play = f"e = gym.make('eh_gym:{env_id}'); e.reset(); print(e.step(e.action_space.sample()))"
    run(programs / "python", "-c", f"import gymnasium as gym; {play}", cwd=work, expect="rate")
    command = ["-m", "eh_gym.cli", "evaluate", "--env", env_id, "--episodes", "3", "--policies"]
    run(programs / "python", *command, *policies.split(), cwd=work, expect="%")


def install(programs: Path, *requirements: str | Path) -> None:
    options = ["--no-compile", "--constraint", str(ROOT / "constraints.txt")]
    run(programs / "pip", "install", *options, *requirements, cwd=programs)


def from_wheel(folder: Path) -> str:
    source = folder / "source"  # A copy, since setuptools would reuse what is in build/.
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "build", "runs", "site", "__pycache__", "*.egg-info"),
    )
    run(sys.executable, "-m", "build", "--outdir", folder, source, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    tops = {name.split("/")[0] for name in names if ".dist-info" not in name}
    if tops != {"eh_gym"} or "eh_gym/py.typed" not in names:
        raise SystemExit(f"the wheel must hold one typed package, eh_gym, but holds {tops}")
    tracked = run("git", "ls-files", *PACKAGES, cwd=ROOT).splitlines()
    if lost := {f"eh_gym/{name.removeprefix('eh_gym/')}" for name in tracked} - set(names):
        raise SystemExit(f"the wheel lacks {sorted(lost)}")
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [
        each.replace(">=", "==") for each in declared if each.startswith(("gymnasium", "numpy"))
    ]
    programs, work = new_user(folder, wheel, *oldest)
    evaluate(programs, work, "EHOFDMA-v0", "online-know ppo value")
    install(programs, "pytest", "hypothesis", "scipy", *oldest)  # SciPy referees the LP.
    for name in ("tests", "docs", "results", "scripts"):  # The tests read the other three.
        shutil.copytree(source / name, work / name)
    # In one process, since checked kernels are not cached and each would compile them all.
    options = ["--quiet", "-m", "not slow", "tests/eh_gym", "tests/baselines"]
    options += ["--ignore", "tests/baselines/evaluation/test_rule.py"]  # So would its workers.
    tests = run(programs / "pytest", *options, cwd=work, NUMBA_BOUNDSCHECK="1")
    return f"wheel, with {' and '.join(oldest)}:\n{tests.splitlines()[-1]}"


def from_git(folder: Path) -> str:
    url = ROOT.as_uri().replace("file://", "git+file://localhost")  # Older pips want a host.
    programs, work = new_user(folder, url)
    # Each install compiles for itself, so this one only shows that git holds the shipped files.
    evaluate(programs, work, "EHOFDMASolar-v0", "ppo")
    install(programs, f"eh-gym[train] @ {url}")
    run(programs / "eh-gym", "train", "--steps", "2000", cwd=work, expect="offline-optimal")
    return "git URL: the core install evaluates, and [train] trains"


def refuse_shallow(checkout: Path) -> None:
    """pip's partial clone of a shallow checkout starts git processes without end."""
    if "true" in run("git", "rev-parse", "--is-shallow-repository", cwd=checkout).split():
        raise SystemExit(f"{checkout} is a shallow checkout: run `git fetch --unshallow` first")


if __name__ == "__main__":
    refuse_shallow(ROOT)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        checks = [
            pool.submit(check, Path(scratch, check.__name__)) for check in (from_git, from_wheel)
        ]
        for finished in checks:
            print(finished.result())
