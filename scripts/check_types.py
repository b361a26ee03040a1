"""Run mypy on the source laid out as the wheel has it, since mypy cannot follow `package-dir`."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> int:
    project = ROOT / "pyproject.toml"
    folders = tomllib.loads(project.read_text())["tool"]["setuptools"]["package-dir"]
    programs = [name for name in ("benchmarks", "examples", "scripts") if (ROOT / name).is_dir()]
    with tempfile.TemporaryDirectory() as scratch:
        for package, folder in (folders | {name: name for name in programs}).items():
            target = Path(scratch, *package.split("."))
            shutil.copytree(ROOT / folder, target, ignore=shutil.ignore_patterns("__pycache__"))
        options = ["--config-file", str(project), "--cache-dir", str(ROOT / ".mypy_cache")]
        command = [sys.executable, "-m", "mypy", *options, "--explicit-package-bases", "."]
        return subprocess.run(command, cwd=scratch, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
