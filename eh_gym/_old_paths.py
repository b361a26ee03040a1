"""The module paths of release 0.1.0, which users' pickles and stored specs still name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PORTABLE = ("allocation", "base", "energy", "minimum_rates", "outlook", "rate_curves", "traffic")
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
    **{
        f"agents.features.{name}": f"agents.features.wrapped.{name}"
        for name in ("memory", "ordering", "recipe", "users")
    },
    "agents.player": "agents.agent_policy",
    "baselines._report": "baselines.evaluation.reports.report",
    "baselines._schedule": "baselines.common.schedule",
}
_PACKAGES = ("_traces", "agents.features.general")
_RENAMED = {
    "Curves": "RateCurves",
    "Env": "EHOFDMAEnv",
    "Player": "AgentPolicy",
    "Recipe": "WrapperRecipe",
    "Users": "UserMemory",
    "Vector": "EHOFDMAVectorEnv",
}


class _OldPaths(MetaPathFinder, Loader):
    """Makes an old module on demand, so that `import eh_gym` stays light."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, rest = name.partition(".")
        moved = package == "eh_gym" and rest in _MOVED
        return ModuleSpec(name, self, is_package=rest in _PACKAGES) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(f"eh_gym.{_MOVED[module.__name__.partition('.')[2]]}"))
        vars(module).update({key: value for key, value in names.items() if key[:2] != "__"})
        vars(module).update({old: names[new] for old, new in _RENAMED.items() if new in names})


sys.meta_path.append(_OldPaths())
