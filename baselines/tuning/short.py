"""A short tuning of a scenario's reference rule, so that it is a fair rival off the presets."""

import math
from collections.abc import Hashable
from functools import partial

import numpy as np

from eh_gym._utils import checks
from eh_gym.episodes.episode import Episode, episode_view
from eh_gym.episodes.source import Generator, Source
from eh_gym.recordings.reader import stamp_of
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario, per_user

from ..evaluation.policies.environments import Maker, alike
from ..evaluation.reports.draws import fingerprints
from ..evaluation.yardsticks import references
from ..traffic.options import RULES, TUNED_ON, constants_of
from .space import Options
from .trials import FIRST_SEED, Family, Trials, on_split
from .tune import VALIDATION, tune

_SECONDS = 4.0  # by `_seconds`, which reads no clock, so that every machine makes the same search
_POPULATION = 13  # at most, for the rules' numbers of options
# Generations, and the episodes of each. The first that fits the time is taken.
_EFFORTS = ((15, 12), (15, 8), (12, 6), (10, 4), (8, 3), (6, 2), (5, 1), (3, 1))
_WINDOW, _SOLAR_WINDOW = 64, 72  # TTIs of a longer episode that the search plays
_DEADLINES = 4  # that a window holds at least
_CHECK_SHARE = 0.2  # of the time, in which a result from windows is tried on whole episodes

_found: dict[Hashable, Options] = {}


def is_preset(scenario: Scenario) -> bool:
    """Whether the rules' defaults were made for it."""
    return any(alike(Scenario.of(each), scenario) for each in TUNED_ON)


def needs_tuning(name: str, scenario: Scenario, generator: Generator | None = None) -> bool:
    is_reference = name in RULES and [name] == references(scenario)[:1]
    return is_reference and (generator is not None or not is_preset(scenario))


def fair_options(
    name: str, scenario: Scenario, generator: Generator | None = None
) -> Options | None:
    """The options of a baseline as a rival, from training episodes. None leaves its defaults.

    That is so for all but the reference rule off the presets, and where there is no time or no
    training data to tune it.
    """
    if not needs_tuning(name, scenario, generator):
        return None
    try:
        maker = on_split(Maker(scenario, generator), "train")
    except ValueError:
        return None
    s = maker.scenario
    window = _SOLAR_WINDOW if has(s, SUNLIGHT) else _WINDOW
    window = min(max(window, _DEADLINES * int(per_user(s).deadlines.max())), s.n_ttis)
    efforts = [each for each in _EFFORTS if _search_seconds(s, window, *each) <= _SECONDS]
    if not efforts:
        return None
    key = s, stamp_of(s), generator and _opening(maker)
    if key not in _found:
        with checks.unreviewed():
            _found[key] = _tuned(name, maker, window, *efforts[0])
    return dict(_found[key])


def _opening(maker: Maker) -> bytes:
    """A generator is known by its episodes, since its code and its data may change."""
    batch = Source(maker.scenario, maker.generator).draw(FIRST_SEED["train"], 0, _EFFORTS[0][1])
    return fingerprints(batch).tobytes()


def _tuned(name: str, maker: Maker, window: int, generations: int, episodes: int) -> Options:
    s = maker.scenario
    search = partial(tune, name, generations=generations, episodes=episodes)
    if window == s.n_ttis:
        return search(s, generator=maker.generator)
    split = s.split if has(s, SUNLIGHT) else None
    short = s.replace(n_ttis=window, recording=None, split=split)
    found = search(short, generator=partial(_window, Source(s, maker.generator)))
    # What suits a window may not suit a whole episode, as with a large battery.
    count = next(
        (n for n in (32, 8, 2) if 2 * _seconds(s, s.n_ttis, n) <= _CHECK_SHARE * _SECONDS), 0
    )
    if not count:
        return found
    candidates = [vars(constants_of(name, s, {})), found]
    trials = Trials(Family(name), [maker], np.ones(1), seed=0, jobs=1, scheduler=None)
    return candidates[int(trials.results(candidates, "validation", count).argmax())]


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


def _search_seconds(s: Scenario, window: int, generations: int, episodes: int) -> float:
    searching = generations * _POPULATION * _seconds(s, window, episodes)
    validating = 3 * _seconds(s, window, VALIDATION * episodes)
    drawing = (generations + VALIDATION) * episodes * math.prod(s.shape) * 1e-8
    return searching + validating + drawing


def _seconds(s: Scenario, n_ttis: int, episodes: int) -> float:
    """About how long a rule takes for a batch, by a fit to measured times."""
    _, _, rates, deadlines = per_user(s)
    bidders = np.minimum(rates * deadlines, 1).sum()
    each_user = 0.1 + 0.015 * s.n_subcarriers + 0.005 * deadlines.max()
    each = s.n_stations * (1.5 + s.n_users * each_user) + 0.07 * s.n_subcarriers * bidders
    return n_ttis * (200 + episodes * each) * 1e-6
