"""The Gymnasium benchmark for energy-harvesting radio scheduling.

Importing it registers EHOFDMA-v0, EHOFDMAHybrid-v0, EHOFDMASolar-v0, EHOFDMATraffic-v0,
EHOFDMALink-v0 and EHOFDMANetwork-v0.
"""

from pathlib import Path as _Path
from typing import TYPE_CHECKING

import gymnasium as _gym

# In a checkout the subpackages lie beside this folder; the wheel puts them inside it. A development
# install links to the checkout: follow it, so that there is one copy to compile and to debug.
_folder = _Path(__file__).resolve().parent
if not (_folder / "baselines").is_dir() and (_folder.parent / "baselines").is_dir():
    __path__ = [str(_folder), str(_folder.parent)]
if TYPE_CHECKING:  # On seeing this call, Jedi looks for the subpackages in the install too.
    from pkgutil import extend_path

    __path__ = extend_path(__path__, __name__)

from eh_gym._utils.checks import ScenarioWarning
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.markov_chain import fit_chain
from eh_gym.episodes.storage import load_episodes, save_episodes
from eh_gym.multi_agent import parallel_env
from eh_gym.radio.state import State
from eh_gym.recordings.packets import bin_packets
from eh_gym.scenario.presets import PRESETS as _PRESETS
from eh_gym.scenario.presets import TEST_SEED
from eh_gym.scenario.scenario import Scenario
from eh_gym.solar import Trace, read_trace

__version__ = "0.3.0"
__all__ = [
    "TEST_SEED",
    "Episode",
    "Scenario",
    "ScenarioWarning",
    "State",
    "Trace",
    "bin_packets",
    "fit_chain",
    "load_episodes",
    "parallel_env",
    "read_trace",
    "save_episodes",
]

for _id in _PRESETS:
    if _id not in _gym.registry:
        _gym.register(
            _id,
            entry_point="eh_gym.envs:EHOFDMAEnv",
            vector_entry_point="eh_gym.envs:EHOFDMAVectorEnv",
            kwargs={"scenario": _id},
        )
