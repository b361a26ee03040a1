"""The exact optimum, online-dp's tables and a whole comparison."""

from collections.abc import Iterator
from importlib.util import find_spec
from statistics import mean

from benchmarks._measure import Row, in_new_process, seconds
from eh_gym import Episode, Scenario
from eh_gym.baselines import compare, solve
from eh_gym.episodes.source import Source

_SETUP = """
import eh_gym
from eh_gym.episodes.source import Source
from eh_gym.baselines import TooLarge, compare, lp_bound, solve
scenario = eh_gym.Scenario.of({})
episode = Source(scenario).draw(0, 0, 1).episode(0)
"""
_SOLAR = "'EHOFDMASolar-v0', split='test'"
_YEAR = "'EHOFDMASolar-v0', split='all', n_ttis=8760, n_subcarriers=100, n_users=50"


def _episodes(scenario: Scenario, count: int) -> list[Episode]:
    batch = Source(scenario).draw(0, 0, count)
    return [batch.episode(row) for row in range(count)]


def _time(name: str, scenario: Scenario, episode: Episode, repeats: int = 1) -> float:
    return seconds(lambda: [solve(name, scenario, episode) for _ in range(repeats)]) / repeats


def rows() -> Iterator[Row]:
    compare(["naive", "offline-heuristic"], episodes=1)  # Compile first.
    if find_spec("cvxpy") and find_spec("highspy"):
        short, tiny = Scenario(n_ttis=8), Scenario(n_ttis=1, n_users=1)
        solve("offline-optimal-strict", tiny, _episodes(tiny, 1)[0])
        pairs = [
            (
                _time("offline-optimal", short, each, 50),
                _time("offline-optimal-strict", short, each),
            )
            for each in _episodes(short, 10)
        ]
        ours, theirs = map(mean, zip(*pairs, strict=True))
        yield Row("offline-optimal, T = 8", ours, "s", "cvxpy with HiGHS", theirs, speedup=True)

    solar = Scenario.of("EHOFDMASolar-v0", split="test")
    times = [_time("offline-optimal", solar, episode) for episode in _episodes(solar, 130)]
    yield Row("offline-optimal, a solar week, mean of 130", mean(times), "s", at_most=0.25)
    yield Row("offline-optimal, the slowest of those weeks", max(times), "s", at_most=0.25)
    slowest = f"episode = Source(scenario).draw(0, {times.index(max(times))}, 1).episode(0)"
    cost = in_new_process(
        "solve('offline-optimal', scenario, episode)", _SETUP.format(_SOLAR) + slowest
    )
    yield Row("the whole process that solves that week", cost.peak_mb, "MB", at_most=200)

    for name, arguments in (("EHOFDMA-v0", ""), ("EHOFDMASolar-v0", _SOLAR)):
        cost = in_new_process("solve('online-dp', scenario, episode)", _SETUP.format(arguments))
        yield Row(f"online-dp's tables, {name}", cost.seconds, "s", at_most=5)

    names = ["naive", "online-general", "online-know", "offline-heuristic", "offline-optimal"]
    cost = in_new_process(
        f"from eh_gym.baselines import compare; compare({names}, episodes=3000, seed=0)"
    )
    yield Row(
        "compare, 3,000 episodes, five policies, imports included", cost.seconds, "s", at_most=10
    )

    refuse = "try: solve('offline-optimal', scenario, episode)\nexcept TooLarge: pass"
    yield Row(
        "a year of 100 × 50: refusing the optimum",
        in_new_process(refuse, _SETUP.format(_YEAR)).seconds,
        "s",
    )
    cost = in_new_process("lp_bound(scenario, episode)", _SETUP.format(_YEAR))
    yield Row("a year of 100 × 50: its LP bound", cost.seconds, "s")
