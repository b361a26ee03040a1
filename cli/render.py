"""`eh-gym render`: several policies on one episode, beside the optimum or a bound."""

import argparse
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.files import atomic
from eh_gym.baselines import Infeasible, Schedule, TooLarge, lp_bound
from eh_gym.baselines.evaluation.policies.environments import maker_of
from eh_gym.baselines.evaluation.policies.interface import Player
from eh_gym.baselines.evaluation.policies.players import player_of
from eh_gym.baselines.optimal.exact import fits
from eh_gym.baselines.registry import BASELINES, USUAL, able, suited
from eh_gym.baselines.tuning.short import fair_options
from eh_gym.episodes.episode import Episode
from eh_gym.episodes.random_streams import fold
from eh_gym.episodes.review import review
from eh_gym.episodes.source import Batch, Source
from eh_gym.rendering.history import History
from eh_gym.rendering.style import FORMATS, format_of, label
from eh_gym.rendering.viewer import RENDER_FPS, total, users_short
from eh_gym.scenario.features import look_up
from eh_gym.scenario.presets import TEST_SEED
from eh_gym.scenario.scenario import Scenario

from . import options, outputs

_MOST_FRAMES = 60


class Yardstick(NamedTuple):
    name: str
    rate: float | None  # None where no schedule meets the minimum rates


def add_render(parser: argparse.ArgumentParser) -> None:
    options.add_shared(parser, "env", "set", "receive")
    add = parser.add_argument
    names = "baselines, shipped agents or run folders (default: two baselines that suit)"
    add("--policies", **options.SEVERAL, default=[], metavar="POLICY", help=names)
    options.add_shared(parser, "seed", "trust")
    add("--episode", type=int, default=0, metavar="N", help="the seed's episode, counted from 0")
    add("--out", default="episode.png", metavar="FILE", help=".png, .gif, .pdf or .svg")


def run_render(args: argparse.Namespace) -> None:
    kind = format_of(args.out, (*FORMATS, "gif"))
    from eh_gym.rendering.picture import Picture

    policies = options.names(args.policies)
    maker = maker_of(*options.env_for(args, policies))
    scenario, receive = maker.scenario, maker.receive
    seed = TEST_SEED if args.seed is None else checks.integer("--seed", args.seed, 0)
    index = checks.integer("--episode", args.episode, least=0, most=2**62 - 1)
    episode = Source(scenario, maker.generator).draw(fold(seed), index, 1).episode(0)
    usual = look_up(USUAL, scenario)
    best = [x for x in able(usual.best, scenario) if x != "offline-optimal" or fits(scenario)]
    names = [*(policies or suited(usual.pictured, scenario)[:2]), *best]
    names = [x for x in names if x in policies or not (receive and BASELINES[x].offline)]
    tuned = {name: fair_options(name, scenario, maker.generator, receive) or {} for name in names}
    players = {name: player_of(name, maker, own, trust=args.trust) for name, own in tuned.items()}
    own = maker.generator and Batch.of(scenario, [episode])
    checks.warn_of_scenario(*review(scenario, own, any(x.observes for x in players.values())))
    schedules = {name: _solve(player, episode, seed, index) for name, player in players.items()}
    yardstick = "through receive" if receive else _yardstick(scenario, episode, schedules)
    histories = [_history(episode, schedule) for schedule in schedules.values()]
    titles = [_title(*each, scenario, yardstick) for each in zip(players, histories, strict=True)]
    picture = Picture(scenario, len(players), title_lines=3)
    if kind == "gif":
        steps = np.linspace(0, scenario.n_ttis, min(scenario.n_ttis, _MOST_FRAMES) + 1)[1:]
        parts = ([whole.during(slice(round(t))) for whole in histories] for t in np.roll(steps, 1))
        _write_gif((picture.frame(part, titles, histories) for part in parts), len(steps), args.out)
    else:
        picture.save(histories, titles, args.out)
    for title in titles:
        outputs.show(title.replace("\n", ": ", 1).replace("\n", ", "))
    outputs.show(f"Wrote {args.out}")


def _solve(player: Player, episode: Episode, seed: int, index: int) -> Schedule | None:
    """As `compare` plays it: a random policy's actions depend on the episode's number."""
    try:
        return player.schedule(episode, seed, index)
    except Infeasible:
        return None


def _yardstick(
    scenario: Scenario, episode: Episode, schedules: dict[str, Schedule | None]
) -> Yardstick | str:
    for name in ("offline-optimal", "hybrid-optimal"):
        if (schedule := schedules.get(name)) is not None and schedule.proven:
            return Yardstick("optimum", schedule.total_rate)
    try:
        return Yardstick("LP bound", lp_bound(scenario, episode))
    except Infeasible:
        return Yardstick("LP bound", None)
    except TooLarge:
        return "too large for the LP bound"


def _history(episode: Episode, schedule: Schedule | None) -> History:
    if schedule is None:
        return History(*(np.zeros(0, int) for _ in History._fields))
    history = History(episode.harvest, *(getattr(schedule, x) for x in History._fields[1:-2]))
    return history if schedule.serving is None else history.among(episode)


def _title(name: str, history: History, scenario: Scenario, yardstick: Yardstick | str) -> str:
    if len(history.rates) == 0:
        return f"{label(name)}\nno schedule\nits problem is infeasible"
    rate, short = history.rates.sum(), users_short(scenario, history)
    if isinstance(yardstick, str):  # why there is none
        verdict = yardstick
    elif yardstick.rate is None:
        verdict = "no schedule can meet QoS"
    elif short:  # Its rate is not comparable with that of a schedule that keeps the rules.
        verdict = f"breaks QoS for {short} of {scenario.n_users} users"
    elif yardstick.name == "optimum":
        verdict = "the optimum"
        if rate < yardstick.rate:
            verdict = f"{rate / yardstick.rate:.2%} of the optimum"
    else:
        share = rate / yardstick.rate if rate else 0.0
        verdict = f"{share:.2%} of the LP bound ({yardstick.rate:,.0f})"
    return f"{label(name)}\n{total(history)}\n{verdict}"


def _write_gif(frames: Iterator[np.ndarray], count: int, path: str) -> None:
    """The last frame comes first. It holds every colour, and one palette does not flicker."""
    from PIL import Image  # Matplotlib brings it.

    last = next(frames)
    palette = Image.fromarray(last).quantize(method=Image.Quantize.MAXCOVERAGE)
    images = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in chain(frames, [last])
    )
    durations = [*[1000 // RENDER_FPS] * (count - 1), 3000] if count > 1 else 0
    with atomic(path) as file:
        next(images).save(
            file, "GIF", save_all=True, append_images=images, duration=durations, loop=0
        )
