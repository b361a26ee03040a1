"""What a reader must know about how a comparison was played. `Report` adds what its data show."""

import shlex
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.episodes.doubts import doubts_about, doubts_about_counts
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.replay import Replay
from eh_gym.episodes.source import Batch, plays_sunlight
from eh_gym.recordings.reader import recorded
from eh_gym.scenario.diagnosis import NOTHING_IS_SENT, has_own_reports, why_half_fail
from eh_gym.scenario.features import LATE_OR_NOISY, QOS, SUNLIGHT, TRAFFIC, WAKING, has
from eh_gym.scenario.scenario import Scenario

from ..optimal.exact import fits
from ..traffic.options import RULES, TUNED_ON
from .policies.environments import Maker, alike
from .policies.interface import Player
from .policies.user_player import is_users
from .reports.layout import TO_TUNE
from .running.job import Chunk, Job, is_slow, part_of
from .setup import scenario_flags

GENERATOR = (
    "The generator gives different episodes from the same rng, so another call may play others. "
    "Every policy here played the same ones."
)
_MANY = 0.1  # of a policy's actions
_ALTERED = {
    "clipped": "clipped, since they lay outside the action's range or above the watts available.",
    "cut_back": "cut back, since they asked for more power than there was.",
}


def on_setting(maker: Maker, stands_in: bool) -> list[str]:
    """`stands_in` says that the LP bound is the yardstick without being asked for."""
    s, notes = maker.scenario, []
    if stands_in and not has(s, QOS, TRAFFIC):
        cause = "can be slow for this scenario (the yardstick 'optimum' asks for it all the same)"
        if has(s, WAKING):
            cause = "does not model wake_energy"
        elif not fits(s):
            cause = "is too large to compute for this scenario"
        notes.append(f"The exact optimum {cause}, so the LP bound stands in for it.")
    notes += _on_recording(s) if s.recording is not None else []
    if maker.spec is not None:
        notes.append(
            f"The subclass and wrappers of {maker.spec.id} apply to your policies that see the "
            "observation. All others, and the yardstick, play its scenario without them."
        )
    return notes


def _on_recording(s: Scenario) -> list[str]:
    notes, sun = [], f"the sunlight of {s.site or 'the trace'}"
    if s.split is None:
        notes.append(
            "The whole recording is played, with the part that agents and online-dp learn from. "
            "Set split to test to leave that out."
        )
    if plays_sunlight(s):
        replay = Replay(s)
        notes.append(
            f"The harvest is {sun}. Its split, {s.split}, also chooses {len(replay.pieces):,} of "
            f"the recording's {replay.count:,} episodes."
        )
    elif has(s, SUNLIGHT):
        notes.append(f"The recording's harvest is played in place of {sun}.")
    return notes


def on_defaults(
    players: dict[str, Player], rows: dict[str, list[str]], setup: dict[str, Any]
) -> list[str]:
    """The rules that play with their default constants away from the presets."""
    scenario, own_data = players["0"].scenario, setup["generator"] or setup["own_episodes"]
    played = {each.baseline for each in players.values() if not each.options}
    rules = [name for name in reversed(RULES) if name in played]  # The best is first.
    if not rules or (not own_data and any(alike(Scenario.of(x), scenario) for x in TUNED_ON)):
        return []
    same = {label: players[x] for label, (x, *_) in rows.items() if players[x].baseline in rules}
    if len(rules) == 1 and same and all(player.options for player in same.values()):
        return [
            f"Differences are from {rules[0]} with its default constants. To take them from "
            f"{next(iter(same))!r}, give that label as references= or --reference."
        ]
    if flags := scenario_flags(setup, leave_out="split"):
        how = shlex.join(["eh-gym", "tune", rules[0], *flags, "--out", f"{rules[0]}.json"])
    else:
        how = f'tune("{rules[0]}", report.scenario{", generator=..." if own_data else ""})'
    named = " and ".join(rules) if len(rules) < 3 else f"{rules[0]} and {len(rules) - 1} more rules"
    return [
        f"{named} played with default constants, which were not tuned for this scenario.",
        f"{TO_TUNE} {'it' if len(rules) == 1 else 'one'}: {how}",
    ]


def on_episodes(job: Job, own: Batch | None) -> list[str]:
    """What `gym.make` would warn of. `own` are some of the user's own episodes, if any."""
    observed = any(player.observes for player in job.players.values())
    return _told(doubts_about(job.scenario, own, observed))


def on_offered(scenario: Scenario, offered: np.ndarray) -> list[str]:
    """For a user's own episodes, with the bits (E, J) of each."""
    return _told(doubts_about_counts(scenario, offered.sum(axis=1)))


def _told(doubts: list[str]) -> list[str]:
    # A table of zeros needs no warning to be noticed.
    checks.doubt(*(doubt for doubt in doubts if not doubt.startswith(NOTHING_IS_SENT)))
    return [note for doubt in doubts for note in _sentence(doubt)]


def on_links(job: Job, episodes: int | list[Episode]) -> list[str]:
    """For a comparison in which blocks can fail."""
    s, notes = job.scenario, []
    if job.yardstick or any(player.offline for player in job.players.values()):
        notes.append("Offline solvers and the yardstick work on the true gains, with no margin.")
    given = [] if isinstance(episodes, int) else episodes
    own = any(each.reported_gains is not None for each in given) or has_own_reports(s)
    if own and has(s, LATE_OR_NOISY):
        notes.append("The episodes' own reported_gains stand in for csi_delay and csi_error_db.")
    modelled = not (given or job.generator) and recorded(s, "gains") is None
    if modelled and s.csi_delay and s.doppler is None:
        notes.append("Without doppler the fading is new in each TTI, so every delay is as bad.")
    return notes + _sentence(why_half_fail(s, own))


def _sentence(doubt: str | None) -> list[str]:
    return [f"{doubt[0].upper()}{doubt[1:]}."] if doubt else []


def on_rows(players: dict[str, Player], rows: dict[str, list[str]], results: Chunk) -> list[str]:
    notes = []
    for label, row in rows.items():
        seeds = [(players[part], part_of(results, part)) for part in row]
        remarks = [text for player, own in seeds for text in _remarks(player, own)]
        if len({own["rates"].tobytes() for _, own in seeds}) < len(row):
            remarks.append("has seeds with identical results: is one model in its list twice?")
        theirs = [own for player, own in seeds if is_users(player)]
        for name, text in _ALTERED.items():
            counts = [own[name].mean() for own in theirs if name in own]
            if counts and (share := np.mean(counts) / players[row[0]].scenario.n_ttis) > _MANY:
                remarks.append(f"had {share:.0%} of its actions {text}")
        notes += [f"{label} {text}" for text in dict.fromkeys(remarks)]
    return notes


def _remarks(player: Player, own: Chunk) -> list[str]:
    remarks = [*player.remarks, *own.get("remarks", [])]
    solved = ~np.isnan(own["rates"])
    if is_slow(player):
        if unproven := (solved & ~own["proven"]).sum():
            remarks.append(f"stopped short of a proof in {unproven:,} episodes.")
        if late := (~solved & np.isnan(own["bound"])).sum():
            remarks.append(f"ran out of time in {late:,} episodes, which its means leave out.")
    if (np.isnan(own["spent"]) & solved).any():
        remarks.append("was resumed from chunks of version 1, which lack the energy spent.")
    return remarks
