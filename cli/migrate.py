"""`eh-gym migrate`: gives a pickle or a spec the present names of modules that have moved.

It rewrites a pickle's instructions and never loads it. So no code runs, and none of the user's own
classes needs to be importable.
"""

import argparse
import io
import json
import pickle
import pickletools
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from eh_gym._utils.files import atomic

from . import outputs

_PORTABLE = ("allocation", "base", "energy", "minimum_rates", "outlook", "rate_curves", "traffic")
_WRAPPED = ("memory", "ordering", "recipe", "users")
_MOVED = {
    "_env": "envs.env",
    "_episode": "episodes.episode",
    "_scenario": "scenario.scenario",
    "_traces": "solar",
    "_traces.sunlight": "solar.sunlight",
    "_traces.trace": "solar.trace",
    "_validate": "scenario.validation",
    "_vector": "envs.vector_env",
    "agents._saved": "agents.loading",
    "agents._wrappers": "agents.wrappers",
    "agents.features.general": "agents.features.portable",
    **{f"agents.features.general.{name}": f"agents.features.portable.{name}" for name in _PORTABLE},
    **{f"agents.features.{name}": f"agents.features.wrapped.{name}" for name in _WRAPPED},
    "agents.player": "agents.agent_policy",
    "baselines._report": "baselines.evaluation.reports.report",
    "baselines._schedule": "baselines.common.schedule",
}
_RENAMED = {
    "Curves": "RateCurves",
    "Env": "EHOFDMAEnv",
    "Player": "AgentPolicy",
    "Recipe": "WrapperRecipe",
    "Users": "UserMemory",
    "Vector": "EHOFDMAVectorEnv",
}


def add_migrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", type=Path, metavar="OLD", help="a pickle, or JSON with a spec in it")
    parser.add_argument(
        "new", type=Path, metavar="NEW", help="the file to write, which must be new"
    )


def run_migrate(args: argparse.Namespace) -> None:
    if args.new.exists():
        raise ValueError(f"{args.new} exists, and migrate never overwrites: choose another name")
    old = args.old.read_bytes()
    try:
        new = _spec(old) if old.lstrip().startswith((b"{", b"[")) else b"".join(_pickles(old))
    except (ValueError, IndexError) as error:
        raise ValueError(f"{args.old} is neither a whole pickle nor JSON: {error}") from None
    with atomic(args.new) as file:
        file.write(new)
    outputs.show(f"Wrote {args.new}")


def _renamed(text: str) -> str:
    """With each "module:name" of ours as it is now."""

    def now(match: re.Match[str]) -> str:
        module, name = match.groups()
        if module not in _MOVED:
            return match[0]
        return f"eh_gym.{_MOVED[module]}:{_RENAMED.get(name, name)}"

    return re.sub(r"\beh_gym\.([\w.]+):(\w+)", now, text)


def _spec(data: bytes) -> bytes:
    json.loads(data)
    return _renamed(data.decode()).encode()


def _pickles(data: bytes) -> Iterator[bytes]:
    """A file may hold several, one after another."""
    file = io.BytesIO(data)
    yield from _instructions(file, data)
    while file.tell() < len(data):
        yield from _instructions(file, data)


def _instructions(file: io.BytesIO, data: bytes) -> Iterator[bytes]:
    """Those of one pickle. Frames are left out, since they state a length and are optional."""
    pushed, memo = list[object](), dict[object, object]()
    for code, argument, start in pickletools.genops(file):
        instruction, name = data[start : file.tell()], code.name
        if name == "FRAME":
            continue
        if name == "MEMOIZE" or name.endswith("PUT"):
            memo[len(memo) if name == "MEMOIZE" else argument] = pushed[-1]
        elif name in ("GLOBAL", "STACK_GLOBAL"):
            module, attribute = argument.split(" ", 1) if argument else pushed[-2:]
            if (new := _renamed(old := f"{module}:{attribute}")) != old:
                instruction = b"" if argument else 2 * pickle.POP
                instruction += pickle.GLOBAL + f"{new}\n".replace(":", "\n").encode()
            pushed = [None]
        else:
            if "UNICODE" in name and (new := _renamed(str(argument))) != argument:  # as in a spec
                instruction = (
                    pickle.BINUNICODE + struct.pack("<I", len(new.encode())) + new.encode()
                )
            pushed = [*pushed[-1:], memo.get(argument) if name.endswith("GET") else argument]
        yield instruction
