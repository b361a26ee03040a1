"""The table of measures: the feature that each needs, how it is collected, and how it is shown.

A new column is one more entry in `_table`. Summaries, tables, files and plots follow it.
"""

from collections.abc import Callable, Collection, Container, Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym.scenario.features import (
    CELL,
    GRID,
    LINKS,
    NETWORK,
    QOS,
    THROUGHPUT,
    TRAFFIC,
    Feature,
    has,
    look_up,
)
from eh_gym.scenario.scenario import Scenario, per_user

from ...common.playing import Playback
from ...registry import runs_on
from ..policies.interface import CAUSAL
from .statistics import Ratio

Arrays = dict[str, np.ndarray]

GOAL = "online-dp"  # `covered` is the share of the way from the reference to this policy.
NO_YARDSTICK = "none"  # as `Report.yardstick_name`
IN_EVERY_REPORT = ("rates", "spilled", "grid", "shortfall", "fairness")
OF_QUEUES = ("dropped", "delays", "asleep")
# The measures that have a field of `Report` to themselves. All others are in its `measures`.
BY_LABEL = (*IN_EVERY_REPORT, "spent", *OF_QUEUES)
# Blocks can fail in any scenario, through own reports or the "link" action. So these are always
# collected, and a report keeps them on imperfect links or if a block did fail.
BLOCKS = ("failed_blocks", "sent_blocks")
RETURN = "return"  # the sum of a user's reward, which a report keeps like a measure of theirs
_LOW_IS_GOOD = {"spilled", "grid", "shortfall", "spent", "dropped", "delay", "bler", "handovers"}
# These give the order that another measure does. None is the scenario's own.
_SAME_ORDER = {"share": "rate", "difference": "rate", "covered": "rate", "score": None}
# Names that reports read a meaning into, whatever the scenario.
_RESERVED = (
    *("episodes", "seeds", "draws", "offline", "policy", "references", "infeasible", "way_to_goal"),
    *("covered", "score", "qos_met", "offered", "delivered", "dropped", "delays", "asleep"),
    *("bler", *BLOCKS),
)


@dataclass(frozen=True)
class Measure:
    """One figure of a summary.

    `collect` gives an array with a row for each episode, which a report keeps under the first name
    in `reads`. `ratio` gets the arrays that `reads` names: a policy's own as (S, E, ...) for its S
    training seeds, or the report's "yardstick", "feasible", "offered", "reference" and
    "way_to_goal".
    """

    key: str
    heading: tuple[str, ...]  # the lines above its column
    form: str
    axis: str
    place: float  # Tables have the lowest on the left.
    needs: tuple[Feature, ...] = (CELL,)  # any one of them
    collect: Callable[[Playback], np.ndarray] | None = None
    reads: tuple[str, ...] = ()  # by default its key
    ratio: Callable[..., Ratio] = Ratio  # Of one array, that is the mean.
    interval: Literal["student", "wilson", "percentile"] = "student"
    paired: bool = False  # The summary also has its difference from the reference.
    shows_interval: bool = False  # in a table

    def __post_init__(self) -> None:
        object.__setattr__(self, "reads", self.reads or (self.key,))

    def of(self, arrays: Arrays) -> Ratio:
        return self.ratio(*(arrays[name] for name in self.reads))

    @property
    def scale(self) -> int:
        """Shares are drawn in per cent."""
        return 100 if self.form.endswith("%") else 1


def measures_for(
    scenario: Scenario,
    yardstick: str = "optimum",
    reference: str = "the reference",
    kept: Container[str] = (),
) -> list[Measure]:
    """Those that apply to a scenario, or to a report that has `kept` its BLOCKS, in their order."""
    table = _table(scenario, yardstick, reference)
    return [
        x for x in table if has(scenario, *x.needs) or (x.reads == BLOCKS and BLOCKS[0] in kept)
    ]


def _table(scenario: Scenario, yardstick: str = "", reference: str = "") -> list[Measure]:
    _, rate, unit = look_up(THROUGHPUT, scenario)
    traffic, deadlines = has(scenario, TRAFFIC), per_user(scenario).deadlines
    # fmt: off
    return [
        Measure(
            "rate", (rate, f"({unit})"), ",.0f", f"{rate} ({unit})", place=20,
            collect=lambda played: played.user_rates.sum(axis=1), reads=("rates",),
        ),
        Measure(
            "share", ("Share of", yardstick), ".2%", f"{rate} (% of the {yardstick})", place=21,
            reads=("rates", "yardstick"), shows_interval=yardstick == CAUSAL,
        ),
        Measure(
            "difference", (f"vs {reference}", f"({unit}, 95% CI)"), "+z,.0f",
            f"Paired difference from {reference} ({unit})", place=22,
            reads=("rates", "reference"), ratio=lambda rates, theirs: Ratio(rates - theirs),
            shows_interval=True,
        ),
        Measure(
            "covered", ("Way to", GOAL), "z.0%", f"Way from {reference} to {GOAL} (%)", place=23,
            needs=(CELL,) if runs_on(GOAL, scenario) else (),
            reads=("rates", "reference", "way_to_goal"),
            ratio=lambda rates, theirs, way: Ratio(rates - theirs, way),
        ),
        Measure(
            "spilled", ("Spilled", "(W·TTI)"), ".4f", "Energy spilled (W·TTI)", place=40,
            collect=lambda played: played.total("spilled"),
        ),
        Measure(
            "grid", ("Grid", "(W·TTI)"), ".3f", "Energy from the grid (W·TTI)", place=43,
            needs=(GRID, QOS), collect=lambda played: played.total("grid"),
        ),
        Measure(
            "qos_met", ("QoS", "met"), ".2%", "Feasible episodes with QoS met (%)", place=2,
            needs=(QOS,), reads=("shortfall", "feasible"), ratio=_met, interval="wilson",
        ),
        Measure(
            "score", ("Score", "(see below)"), ".2%", f"Score (% of the {yardstick})", place=1,
            needs=(QOS,), reads=("rates", "shortfall", "yardstick"),
            ratio=lambda rates, short, most: Ratio(np.where(short == 0, rates, 0.0), most),
        ),
        Measure(
            "shortfall", ("Shortfall", "(bit/s)"), ",.1f", "Shortfall of QoS (bit/s)", place=3,
            needs=(QOS,), collect=lambda played: played.cells.need.sum(axis=1),
        ),
        Measure(
            "fairness", ("Jain's", "index"), ".3f", "Jain's index", place=50,
            collect=lambda played: _jain(played.user_rates),
        ),
        Measure(
            "spent", ("Spent", "(W·TTI)"), ".3f", "Energy spent (W·TTI)", place=41,
            collect=lambda played: played.total("spent"), paired=traffic,
        ),
        Measure(
            "bits_per_energy", ("Bits per", "W·TTI"), ",.0f", "Bits per W·TTI spent", place=42,
            reads=("rates", "spent"), paired=traffic,
        ),
        Measure(
            "delivered", ("Delivered", "of offered"), ".2%", "Offered bits delivered (%)", place=10,
            needs=(TRAFFIC,), reads=("rates", "offered"), paired=True,
            ratio=lambda bits, offered: Ratio(bits, offered.sum(axis=-1)),
        ),
        Measure(
            "dropped", ("Dropped", "of offered"), ".2%", "Offered bits dropped (%)", place=11,
            needs=(TRAFFIC,), collect=lambda played: played.of_queues("dropped"),
            reads=("dropped", "offered"), ratio=_among(deadlines > 0), paired=True,
        ),
        *(
            Measure(
                f"dropped_{ttis}", ("Dropped at", f"deadline {ttis}"), ".2%",
                f"Bits dropped at deadline {ttis} (%)", place=30, needs=(TRAFFIC,),
                reads=("dropped", "offered"), ratio=_among(deadlines == ttis), paired=True,
            )
            for ttis in np.unique(deadlines)
        ),
        Measure(
            "delay", ("Mean delay", "(TTIs)"), ".2f", "Mean delay (TTIs)", place=31,
            needs=(TRAFFIC,), collect=lambda played: played.of_queues("delays"), reads=("delays",),
            ratio=_mean_delay, paired=True,
        ),
        Measure(
            "asleep", ("Asleep", "(of TTIs)"), ".1%", "TTIs asleep (%)", place=33,
            needs=(TRAFFIC,), collect=_asleep,
            ratio=lambda asleep: Ratio(asleep / scenario.n_ttis / scenario.n_stations), paired=True,
        ),
        Measure(
            "delay_95", ("95% delay", "(TTIs)"), ".0f", "95th-percentile delay (TTIs)", place=32,
            needs=(TRAFFIC,), reads=("delays",), interval="percentile", paired=True,
        ),
        Measure(
            "bler", ("Failed", "blocks"), ".2%", "Failed blocks (%)", place=34, needs=(LINKS,),
            reads=BLOCKS, paired=traffic,
        ),
        Measure(
            "handovers", ("Handovers", "an episode"), ",.1f", "Handovers in an episode", place=35,
            needs=(NETWORK,), collect=_handovers, paired=True,
        ),
    ]
    # fmt: on


def _count(flags: np.ndarray) -> np.ndarray:
    return np.count_nonzero(flags.reshape(len(flags), -1), axis=1)


def _asleep(played: Playback) -> np.ndarray:
    return _count(played.log.station_outcomes["spent"] == 0)


def _handovers(played: Playback) -> np.ndarray:
    serving = played.log.serving
    return _count(serving[:, 1:] != serving[:, :-1])


def _met(shortfall: np.ndarray, feasible: np.ndarray) -> Ratio:
    """An episode that is feasible but has no schedule breaks QoS."""
    return Ratio(np.where(feasible, shortfall == 0, np.nan))


def _jain(user_rates: np.ndarray) -> np.ndarray:
    total, squares = user_rates.sum(axis=1), user_rates.shape[1] * (user_rates**2).sum(axis=1)
    return np.divide(total**2, squares, out=np.ones(len(total)), where=squares != 0)


def _among(users: np.ndarray) -> Callable[..., Ratio]:
    return lambda dropped, offered: Ratio(dropped @ users, offered @ users)


def _mean_delay(delays: np.ndarray) -> Ratio:
    return Ratio(delays @ np.arange(1, delays.shape[-1] + 1), delays.sum(axis=-1))


def own_measure(name: str) -> Measure:
    """How a user's measure is shown: as a mean with its interval, after ours."""
    heading = name, "(95% CI)"
    return Measure(name, heading, ",.3f", name, 100, paired=True, shows_interval=True)


class Ranking(NamedTuple):
    """The measure that orders policies, or None for the scenario's own aim.

    It `is_usual` if it agrees with that aim, for which the yardstick and the rules were made.
    """

    key: str | None = None
    ascending: bool = False
    is_usual: bool = True

    def applied(self, measures: list[Measure]) -> list[Measure]:
        """For another aim, its measure comes first, and those that speak of the usual one go."""
        if self.is_usual:
            return measures
        kept = {each.key: each for each in measures if each.key not in _SAME_ORDER}
        kept["rate"] = replace(kept["rate"], paired=True)
        return [replace(x, paired=True, place=0) if x.key == self.key else x for x in kept.values()]


def ranking_of(
    scenario: Scenario, rank_by: object, ascending: object, own: Collection[str]
) -> Ranking:
    """Check the arguments of `compare`. `own` are the names of the user's measures."""
    if not isinstance(ascending, bool | None):
        raise ValueError(f"ascending must be True, False or None, not {ascending!r}")
    ours = [each.key for each in measures_for(scenario, kept=BLOCKS)]
    key = None if rank_by is None else checks.choice("measure in rank_by", rank_by, [*own, *ours])
    if key in own:
        return Ranking(key, bool(ascending), is_usual=False)
    if (key := _SAME_ORDER.get(key or "", key)) is None:
        if ascending:
            raise ValueError("ascending needs a rank_by that names a measure, such as 'spent'")
        return Ranking()
    lower = key.partition("_")[0] in _LOW_IS_GOOD
    ascending = lower if ascending is None else ascending
    return Ranking(key, ascending, key in ("rate", "delivered", "dropped") and ascending == lower)


def _collected(scenario: Scenario) -> dict[str, Callable[[Playback], np.ndarray]]:
    return {
        each.reads[0]: each.collect
        for each in _table(scenario)
        if each.collect and (has(scenario, *each.needs) or each.reads[0] in IN_EVERY_REPORT)
    }


def stored_names(scenario: Scenario, kept: Container[str] = ()) -> list[str]:
    """The arrays that a report on this scenario keeps of each policy, a user's own apart."""
    return [*_collected(scenario), *(BLOCKS if has(scenario, LINKS) or BLOCKS[0] in kept else ())]


def collect(played: Playback) -> Arrays:
    """Those arrays, with NaN in the episodes that have no schedule."""
    arrays = {name: f(played).astype(float) for name, f in _collected(played.scenario).items()}
    blocks = played.log.failed, played.log.allocation[..., 1, :]
    arrays |= {name: 1.0 * _count(flags) for name, flags in zip(BLOCKS, blocks, strict=True)}
    if "solved" in played.extras:
        for values in arrays.values():
            values[~played.extras["solved"]] = np.nan
    return arrays


def check_names(names: Iterable[object], scenario: Scenario) -> None:
    """Refuse a user's measure whose name, or a key made of it, already means something."""

    def keys_of(name: str) -> set[str]:
        ends = "", "_ci", "_low", "_high", "_difference", "_difference_ci"
        return {name + end for end in ends}

    ours = measures_for(scenario)
    taken = {*_RESERVED, *IN_EVERY_REPORT, *(name for each in ours for name in each.reads)}
    taken = taken.union(*(keys_of(each.key) for each in ours))
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"a measure's name must be one line of text, not {name!r}")
        if clash := keys_of(name) & taken:
            raise ValueError(f"a report already has {min(clash)!r}: rename the measure {name!r}")
        taken |= keys_of(name)
