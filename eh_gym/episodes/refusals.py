"""Valid scenarios and data that would give a wrong result. Each refusal names its cure.

They are checked where episodes are played, and not in `Scenario`, so that stored ones still open.
"""

import math
from typing import Any

import numpy as np

from eh_gym.episodes.episode import Episode, check_episode
from eh_gym.episodes.replay import replay_of
from eh_gym.recordings.reader import check_names, recorded
from eh_gym.scenario.presets import LARGEST_OF_MEAN
from eh_gym.scenario.scenario import Scenario, largest_packet

_ROUNDING = 1e-6  # A harvest that was kept as float32 may pass its peak by this share.


def check_scenario(s: Scenario) -> None:
    """For a scenario that plays its own models, or its recording."""
    if s.recording is not None:
        replay = replay_of(s)
        check_names(s)
        if list(replay.recording.parts) == ["arrivals"] and not s.has_traffic:
            raise ValueError(
                f"{s.recording} has only arrivals, and this scenario has no traffic: use "
                "EHOFDMATraffic-v0, or give a deadline"
            )
        replay.check_coverage()
        _check_scales(s, replay.recording.harvest, replay.recording.arrivals)
    if recorded(s, "gains") is None:
        check_drawn_fading(s)


def check_drawn_fading(s: Scenario) -> None:
    if s.csi_delay and s.doppler is None:
        raise ValueError(
            f"csi_delay={s.csi_delay} needs doppler: without it the fading is new in each TTI, so "
            "a late report tells nothing. Give the users' largest Doppler shift in Hz, such as "
            "doppler=20"
        )


def playable(episode: Any, scenario: Scenario, whole: bool = True) -> Episode:
    """A user's `episode`, if it fits the scenario and the observation can show it."""
    check_episode(episode, scenario, whole)
    _check_scales(scenario, episode.harvest, episode.arrivals)
    return episode


def _check_scales(s: Scenario, harvest: np.ndarray | None, arrivals: np.ndarray | None) -> None:
    if harvest is not None and (peak := harvest.max()) > s.max_harvest * (1 + _ROUNDING):
        raise ValueError(
            f"a harvest of {peak:.4g} W is above max_harvest={s.max_harvest:g}, where the "
            f"observation would clip it: set max_harvest={peak:.8g}, or the highest that your "
            "data can reach"
        )
    if arrivals is not None and s.has_traffic and (bits := arrivals.max()) > largest_packet(s):
        raise ValueError(
            f"a packet of {bits:,} bits is above {LARGEST_OF_MEAN} × packet_bits, where the "
            f"observation would clip it: set packet_bits={math.ceil(bits / LARGEST_OF_MEAN)}, or "
            "more if your data can have larger ones"
        )
