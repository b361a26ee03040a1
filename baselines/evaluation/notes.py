"""What a reader must know about how a comparison was played. `Report` adds what its data show."""

import math
import shlex

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.files import Json
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.review import review, warnings_about_counts
from eh_gym.episodes.source import Batch
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.diagnosis import NOTHING_IS_SENT, has_own_reports, why_half_fail
from eh_gym.scenario.features import (
    INTERFERENCE,
    LATE_OR_NOISY,
    QOS,
    SUNLIGHT,
    TRAFFIC,
    WAKING,
    has,
)
from eh_gym.scenario.scenario import Scenario

from ..optimal.exact import fits
from ..traffic.tuned import RULES
from ..tuning.short import is_preset
from .lineup import Lineup
from .objective import Objective
from .policies.interface import CAUSAL, LP_BOUND, Player
from .policies.user_player import FLAGS, UserPlayer
from .reports.measures import RETURN, Arrays
from .reports.tables import NAMED, TO_TUNE
from .setup import scenario_flags

GENERATOR = (
    "The generator gives different episodes from the same rng, so another call may play others. "
    "Every policy here played the same ones."
)
_REVIEWED = 8  # of a user's episodes, from the first to the last
_MANY = 0.1  # of a policy's actions
_ALTERED = {
    "clipped": "clipped, since they lay outside the action's range or above the watts available.",
    "cut_back": "cut back, since they asked for more power than there was.",
}


def on_setting(lineup: Lineup, usual_yardstick: bool) -> list[str]:
    s, maker, notes = lineup.scenario, lineup.maker, []
    if not lineup.has_yardstick:
        if lineup.yardsticks and maker.receive is not None:
            notes.append("The yardstick does not play through receive, so a policy may pass it.")
    elif usual_yardstick and not lineup.yardsticks:
        notes.append("There is no yardstick, since the scenario is too large for the LP bound.")
    elif usual_yardstick and lineup.yardsticks[0].name == LP_BOUND and not has(s, QOS, TRAFFIC):
        cause = "can be slow for this scenario (the yardstick 'optimum' asks for it all the same)"
        if has(s, WAKING):
            cause = "does not model wake_energy"
        elif not fits(s):
            cause = "is too large to compute for this scenario"
        notes.append(f"The exact optimum {cause}, so the LP bound stands in for it.")
    if s.recording is not None and has(s, SUNLIGHT):
        sun = f"the sunlight of {s.site or 'the trace'}"
        own = recorded(s, "harvest") is not None
        notes.append(
            f"The harvest is the recording's, not {sun}." if own else f"The harvest is {sun}."
        )
    if maker.spec is not None:
        notes.append(
            f"The subclass and wrappers of {maker.spec.id} apply to your policies that see the "
            "observation. All others, and the yardstick, play its scenario without them."
        )
    return notes


def on_rules(lineup: Lineup, setup: Json, on_model: bool) -> list[str]:
    """The options that a short tuning found, and the rules that play untuned off the presets.

    `on_model` says that the tuning had no generator to draw from.
    """
    own_data, notes = setup["generator"] or setup["own_episodes"], []
    played = {each.baseline for each in lineup.players if not each.options}
    rules = [name for name in reversed(RULES) if name in played]  # The best is first.
    if not own_data and lineup.has_yardstick and is_preset(lineup.scenario):
        return []
    if lineup.tuned:
        options = ", ".join(f"{name}={value:g}" for name, value in lineup.tuned.items())
        data = (
            "the scenario's episodes, not yours" if own_data and on_model else "training episodes"
        )
        notes.append(f"{lineup.rule} had a short tuning on {data}, and played with {options}.")
    if rules:
        named = f"{rules[0]} and {len(rules) - 1} more rules" if rules[2:] else " and ".join(rules)
        aim = "scenario" if lineup.objective.ranking.is_usual else "objective"
        notes.append(f"{named} played with default constants, which were not tuned for this {aim}.")
    if notes:
        which = "one" if rules[1:] else "it" if rules else "it further"
        command = _tune_command([*rules, lineup.rule][0], setup, lineup.objective)
        notes.append(f"{TO_TUNE} {which}: {command}")
    return notes


def _tune_command(rule: str, setup: Json, objective: Objective) -> str:
    key, ascending, _ = objective.ranking
    key = None if key == RETURN and objective.reward and not ascending else key
    if (flags := scenario_flags(setup)) and key not in objective.measures:
        flags += ["--rank-by", key, f"--{'no-' * (not ascending)}ascending"] if key else []
        return shlex.join(["eh-gym", "tune", rule, *flags, "--out", f"{rule}.json"])
    own = [", generator=..."] * bool(setup["generator"] or setup["own_episodes"])
    own += [f", {name}=..." for name in NAMED if name in setup["keywords"]]
    own += [", measures=..."] * (key in objective.measures)
    own += [f", rank_by={key!r}, ascending={ascending}"] * bool(key)
    return f'tune("{rule}", report.scenario{"".join(own)})'


def on_episodes(lineup: Lineup, own: list[Episode]) -> list[str]:
    """What `gym.make` would refuse or warn of. `own` are the user's episodes, if any."""
    some = Batch.of(lineup.scenario, own[:: math.ceil(len(own) / _REVIEWED)]) if own else None
    return _noted(review(lineup.scenario, some, any(each.observes for each in lineup.players)))


def on_offered(scenario: Scenario, offered: np.ndarray) -> list[str]:
    """For a user's own episodes, with the bits (E, J) of each."""
    return _noted(warnings_about_counts(scenario, offered.sum(axis=1)))


def _noted(warnings: list[str]) -> list[str]:
    # A table of zeros needs no warning to be noticed.
    checks.warn_of_scenario(
        *(warning for warning in warnings if not warning.startswith(NOTHING_IS_SENT))
    )
    return [note for warning in warnings for note in _sentence(warning)]


def on_links(lineup: Lineup, given: list[Episode]) -> list[str]:
    """For a comparison in which blocks can fail. `given` are the user's episodes, if any."""
    s, notes = lineup.scenario, []
    if any(player.offline for player in lineup.players):
        notes.append("Offline solvers and the yardstick work on the true gains, with no margin.")
    if has(s, INTERFERENCE) and lineup.yardsticks:
        notes.append("The bound ignores interference, so it is loose here.")
    own = any(each.reported_gains is not None for each in given) or has_own_reports(s)
    if own and has(s, LATE_OR_NOISY):
        notes.append("The episodes' own reported_gains stand in for csi_delay and csi_error_db.")
    return notes + _sentence(why_half_fail(s, own))


def _sentence(warning: str | None) -> list[str]:
    return [f"{warning[0].upper()}{warning[1:]}."] if warning else []


def on_ceiling(lineup: Lineup, yardstick: str) -> list[str]:
    if yardstick != CAUSAL and any(each.name == CAUSAL for each in lineup.yardsticks):
        return [f"The {yardstick} is below the {CAUSAL} here, so it is the yardstick."]
    return []


def on_rows(lineup: Lineup, results: dict[Player, Arrays]) -> list[str]:
    notes = []
    if lineup.wrapper is not None and not any(each.observes for each in lineup.players):
        notes.append("No row played behind the wrapper: it is for your own functions and models.")
    for label, row in lineup.rows.items():
        remarks = [text for player in row for text in _remarks(player, results[player])]
        if len({results[player]["rates"].tobytes() for player in row}) < len(row):
            remarks.append("has seeds with identical results: is one model in its list twice?")
        for name, text in _ALTERED.items():
            counts = [results[x][name].mean() for x in row if isinstance(x, UserPlayer)]
            if counts and (share := np.mean(counts) / lineup.scenario.n_ttis) > _MANY:
                remarks.append(f"had {share:.0%} of its actions {text}")
        notes += [f"{label} {text}" for text in dict.fromkeys(remarks)]
    return notes


def _remarks(player: Player, own: Arrays) -> list[str]:
    remarks = player.remarks + [text for flag, text in FLAGS.items() if np.any(own.get(flag, 0))]
    solved = ~np.isnan(own["rates"])
    if player.is_slow:
        if unproven := (solved & ~own["proven"]).sum():
            remarks.append(f"stopped short of a proof in {unproven:,} episodes.")
        if late := (~solved & np.isnan(own["bound"])).sum():
            remarks.append(f"ran out of time in {late:,} episodes, which its means leave out.")
    return remarks
