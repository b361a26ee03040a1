"""A short tuning of a scenario's reference rule, so that it is a fair rival off the presets."""

import hashlib
import math
from collections.abc import Hashable
from functools import lru_cache, partial

import numpy as np

from eh_gym._utils import checks
from eh_gym.envs.receiving import Receive
from eh_gym.episodes.episode import Episode, episode_view
from eh_gym.episodes.source import Generator, Source
from eh_gym.recordings.reader import stamp_of
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario, per_user

from ..evaluation.objective import Objective
from ..evaluation.policies.environments import Maker, alike
from ..registry import references_of
from ..traffic.tuned import RULES, TUNED_ON, constants_of
from .trials import FIRST_SEED, Family, Options, Trials, on_split
from .tune import VALIDATION, tune

_SECONDS = 5.0  # by an estimate that reads no clock, so that every machine makes the same search
_SECONDS_FOR_A_GAIN = 1e-8  # to draw it
_POPULATION, _FINALISTS = 12, 3  # of `tune`, for the rules' numbers of options
# Generations, and the episodes of each. The first that fits the time is taken.
_EFFORTS = ((15, 12), (15, 8), (12, 8), (12, 6), (10, 4), (8, 3), (6, 2), (5, 1), (3, 1))
_WINDOW, _SOLAR_WINDOW = 64, 72  # TTIs of a longer episode that the search plays
_DEADLINES = (4, 2)  # that a window holds at least, if there is time
# A result from windows is tried on so many whole episodes, as far as this share more time allows.
_CHECKED, _CHECK_SHARE = (32, 8, 2), 0.2

_found: dict[Hashable, Options] = {}


@lru_cache(maxsize=16)
def is_preset(scenario: Scenario) -> bool:
    """Whether the rules' defaults were made for it."""
    return any(alike(Scenario.of(each), scenario) for each in TUNED_ON)


def fair_options(
    name: str,
    scenario: Scenario,
    generator: Generator | None = None,
    receive: Receive | None = None,
    objective: Objective | None = None,
) -> Options | None:
    """The options of a baseline as a rival, from training episodes. None leaves its defaults.

    Only the reference rule is tuned, and only off the presets or for another aim than theirs. It
    keeps its defaults where there is no time or no training data to tune it.
    """
    is_reference = name in RULES and [name] == references_of(scenario)[:1]
    if objective is None or objective.ranking.is_usual:
        objective = Objective()
    is_plain = generator is receive is None and objective.ranking.is_usual
    if not is_reference or (is_plain and is_preset(scenario)):
        return None
    try:
        maker = on_split(Maker(scenario, generator, receive=receive), "train")
    except ValueError:
        return None
    s = maker.scenario
    usual = _SOLAR_WINDOW if has(s, SUNLIGHT) else _WINDOW
    longest = int(per_user(s).deadlines.max())
    windows = [min(max(usual, count * longest), s.n_ttis) for count in _DEADLINES]
    if objective.ranking.key in objective.measures:  # It may count on the episode's length.
        windows = [s.n_ttis]
    plans = ((window, *effort) for effort in _EFFORTS for window in windows)
    plan = next((each for each in plans if _search_seconds(name, s, *each) <= _SECONDS), None)
    if plan is None:
        return None
    key = s, stamp_of(s), generator and _opening(maker), objective.ranking
    with checks.unreviewed():
        if receive is not None or objective.ranking.key in objective.names:
            return _tuned(name, maker, objective, *plan)  # The user's code may have changed.
        if key not in _found:
            _found[key] = _tuned(name, maker, objective, *plan)
    return dict(_found[key])


def _opening(maker: Maker) -> bytes:
    """A generator is known by its episodes, since its code and its data may change."""
    batch = Source(maker.scenario, maker.generator).draw(FIRST_SEED["train"], 0, _EFFORTS[0][1])
    return hashlib.sha256(b"".join(part.tobytes() for part in batch)).digest()


def _tuned(
    name: str, maker: Maker, objective: Objective, window: int, generations: int, episodes: int
) -> Options:
    s, (rank_by, ascending, _) = maker.scenario, objective.ranking
    search = partial(tune, name, generations=generations, episodes=episodes, receive=maker.receive)
    search = partial(search, reward=objective.reward, measures=objective.measures)
    search = partial(search, rank_by=rank_by, ascending=ascending)
    if window == s.n_ttis:
        return search(s, generator=maker.generator)
    split = s.split if has(s, SUNLIGHT) else None
    short = s.replace(n_ttis=window, recording=None, split=split)
    found = search(short, generator=partial(_window, Source(s, maker.generator)))
    # What suits a window may not suit a whole episode, as with a large battery.
    seconds = _CHECK_SHARE * _SECONDS
    counts = [count for count in _CHECKED if 2 * _seconds(name, s, count) <= seconds]
    if not counts:
        return found
    candidates = [vars(constants_of(name, s, {})), found]
    trials = _trials(name, maker, objective)
    return candidates[trials.losses(trials.results(candidates, "validation", counts[0])).argmin()]


def _window(source: Source, short: Scenario, rng: np.random.Generator) -> Episode:
    """A stretch of a training episode, less the packets that are due after it."""
    whole = source.draw(FIRST_SEED["train"], int(rng.integers(2**31)), 1).episode(0)
    start = int(rng.integers(source.scenario.n_ttis - short.n_ttis + 1))
    gains, harvest, arrivals, reports = (
        part if part is None else part[start : start + short.n_ttis]
        for part in (whole.gains, whole.harvest, whole.arrivals, whole.reported_gains)
    )
    if arrivals is not None:
        due = np.arange(short.n_ttis)[:, None] + per_user(short).deadlines
        arrivals = arrivals * (due <= short.n_ttis)
    return episode_view(gains, harvest, (whole.start_hour + start) % 24, arrivals, reports)


def _search_seconds(name: str, s: Scenario, window: int, generations: int, episodes: int) -> float:
    searching = generations * _POPULATION * _seconds(name, s, episodes)
    validating = _FINALISTS * _seconds(name, s, VALIDATION * episodes)
    drawing = (generations + VALIDATION) * episodes * math.prod(s.shape) * _SECONDS_FOR_A_GAIN
    return (searching + validating) * window / s.n_ttis + drawing


def _seconds(name: str, s: Scenario, episodes: int) -> float:
    """About how long one candidate takes. The factor for stations is a fit to measured times."""
    fixed, each = _trials(name, Maker(s), Objective()).cost({})
    return fixed + episodes * each * math.sqrt(s.n_stations)


def _trials(name: str, maker: Maker, objective: Objective) -> Trials:
    return Trials(Family(name), objective, [maker], np.ones(1), seed=0, jobs=1, scheduler=None)
