"""What a user should know about a scenario's episodes: `gym.make` warns, and a report notes it."""

import math

import numpy as np

from eh_gym.episodes.refusals import check_scenario
from eh_gym.episodes.replay import replay_of
from eh_gym.episodes.source import Batch, Source
from eh_gym.radio.physics import hull_levels
from eh_gym.recordings.reader import recorded
from eh_gym.scenario import diagnosis
from eh_gym.scenario.features import MEAN_OF_PEAK, QOS, has, look_up
from eh_gym.scenario.scenario import Scenario, hourly_rates, per_user

_MOST = 0.5  # a share of packets or of episodes
_SAMPLED = 1000  # pieces of a recording
_PLACED = 4  # pieces of recorded positions, whose gains must be drawn
_ENOUGH = 16  # episodes, to tell whether most are empty
_AMPLE = 0.2  # of the mean harvest. The paper's stated gains need 0.16 of it for the top MCS.
_SCARCE = 100  # At the advised noise, the top MCS costs at most this many times the ample power.


def review(scenario: Scenario, own: Batch | None = None, observed: bool = True) -> list[str]:
    """Refuse what would give a wrong result, and return warnings about what is merely odd.

    `own` are some of a user's episodes. Without them, the scenario's recording and models count.
    Unless `observed`, no policy reads the observation `channel`.
    """
    s = scenario
    if own is None:
        check_scenario(s)
    if warning := diagnosis.why_nothing_is_sent(s, modelled=own is None):
        return [warning]
    gains = harvest = arrivals = unused = None
    if own is not None:
        gains, harvest = own.gains.swapaxes(1, 2), own.harvest
        arrivals = own.arrivals if s.has_traffic else None
    elif s.recording is not None:
        replay = replay_of(s)
        gains, harvest = replay.recording.gains, replay.recording.harvest
        if gains is None and replay.recording.positions is not None:
            gains = Source(s).draw(0, 0, min(replay.count, _PLACED)).gains.swapaxes(1, 2)
        if replay.recording.arrivals is not None and s.has_traffic:
            some = range(0, replay.count, math.ceil(replay.count / _SAMPLED))
            arrivals = np.array([replay.packets(piece) for piece in some])
        elif replay.recording.arrivals is not None:
            unused = (
                "the recording has arrivals, which a scenario without traffic ignores: use "
                "EHOFDMATraffic-v0 to play them"
            )
    ttis = _some_ttis(s, gains)
    tie = _why_all_tie(s, ttis, harvest, modelled=gains is None)
    if observed and not tie:  # Where all tie, the channel has nothing to tell a policy.
        diagnosis.check_channel(s, None if gains is recorded(s, "gains") else gains)
    found = [unused, tie]
    if s.has_traffic:
        found.append(_why_packets_are_too_large(s, ttis, harvest, arrivals))
        if own is None:  # A few of a user's episodes do not tell.
            found.append(_why_empty(_share_empty(s, arrivals)))
    return [warning for warning in found if warning]


def warnings_about_counts(scenario: Scenario, offered: np.ndarray) -> list[str]:
    """From the bits `offered` (E,) in each of a user's own episodes."""
    known = scenario.has_traffic and len(offered) >= _ENOUGH
    return [warning] if known and (warning := _why_empty(np.mean(offered == 0))) else []


class FirstEpisodes:
    """Looks at a generator's episodes as they come. To ask for more might disturb it."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._offered = scenario, list[int]()

    @property
    def done(self) -> bool:
        return len(self._offered) >= _ENOUGH

    def warnings(self, batch: Batch, rows: np.ndarray) -> list[str]:
        s, found = self._scenario, []
        if len(rows) and not self._offered:
            found = review(s, batch.each(lambda part: part[rows[:64]]))
        self._offered += batch.arrivals[rows].sum(axis=(1, 2)).tolist()
        return found + warnings_about_counts(s, np.array(self._offered))


def _some_ttis(s: Scenario, gains: np.ndarray | None) -> np.ndarray:
    """A sample of TTIs, (S, K, N, J). The model's is of one station, and at most 64 by 64."""
    if gains is None:
        usual, shape = diagnosis.usual_gains(s), (1, min(s.n_subcarriers, 64), min(s.n_users, 64))
        count = max(len(usual) // 4 // math.prod(shape), 8)
        return np.random.default_rng(0).choice(usual, (count, *shape))
    episodes, length = gains.shape[:2]
    count = min(episodes * length, max(20, 200_000 // gains[0, 0].size))
    places = np.linspace(0, episodes * length - 1, count).astype(int)
    return gains[np.divmod(places, length)].reshape(count, -1, *gains.shape[-2:])


def _why_all_tie(
    s: Scenario, ttis: np.ndarray, harvest: np.ndarray | None, modelled: bool
) -> str | None:
    """Whether the gains cost so little or so much power that no decision about it matters."""
    if not ttis.any():
        return "every gain is 0, so all policies would tie: float16 cannot hold linear gains"
    usual = look_up(MEAN_OF_PEAK, s) * s.max_harvest
    mean, peak = (usual, s.max_harvest) if harvest is None else (harvest.mean(), harvest.max())
    ample = _AMPLE * min(s.battery_capacity, s.charge_efficiency * mean) + s.grid_power
    most = min(s.battery_capacity, s.initial_battery + s.n_ttis * peak) + s.grid_power
    best = ttis.max(axis=3)
    with np.errstate(over="ignore"):
        units = np.divide(s.noise_power, best, out=np.zeros(best.shape), where=best > 0)
    sending = best.any(axis=2)
    cost = s.mcs_snr[-1] * s.n_subcarriers * np.quantile(units.mean(axis=2)[sending], 0.9)
    # The least and the most noise at which decisions about power matter.
    least = s.noise_power * ample / cost
    highest = most * np.quantile(best[best > 0], 0.999) / s.mcs_snr[1]
    if s.noise_power < least:
        size, effect = "large", "a small part of the power pays for the top MCS on every subcarrier"
    elif 0 < highest < s.noise_power:
        size, effect = "small", "next to nothing can be sent"
    else:
        return None
    # Queues and minimum rates still leave the choice of users.
    tie = " in their use of energy" if size == "large" and (s.has_traffic or has(s, QOS)) else ""
    median = np.median(best[best > 0])
    advice = min(_SCARCE * least, math.sqrt(least * highest)) or highest / _SCARCE
    cure = (
        "Change reference_gain or the supply, or set"
        if modelled
        else "Gains are linear, abs(h)**2 with the path loss counted once: for a loss in dB give "
        "10**(-gains/10), and for normalised or measured gains set"
    )
    return (
        f"gains near {median:.3g} are so {size} beside noise_power={s.noise_power:g} that "
        f"{effect}, and all policies would tie{tie}. {cure} noise_power to suit them, such as "
        f"{advice:.2g}"
    )


def _why_packets_are_too_large(
    s: Scenario, ttis: np.ndarray, harvest: np.ndarray | None, arrivals: np.ndarray | None
) -> str | None:
    """Each packet is given the whole station, a full battery, the peak harvest and a good gain."""
    _, means, rates, deadlines = per_user(s)
    if arrivals is None:
        users, spans = np.arange(s.n_users).repeat(32), deadlines.repeat(32)
        sizes = np.outer(means, np.linspace(0.5, 1.5, 32)).ravel()
        weights = rates[users] * (spans <= s.n_ttis)
    else:
        episodes, starts, users = np.nonzero(arrivals)
        sizes, weights = arrivals[episodes, starts, users], np.ones(len(users))
        spans = np.minimum(deadlines[users], s.n_ttis - starts)
    if not weights.any():
        return None
    good = np.resize(np.quantile(ttis.max(axis=1), 0.75, axis=(0, 1)), s.n_users)[users]
    peak = min(s.max_harvest if harvest is None else harvest.max(), s.battery_capacity)
    watts = (s.battery_capacity + (spans - 1) * peak) / spans + s.grid_power
    snr = watts / s.n_subcarriers * good / s.noise_power
    # Below the lowest level, the power goes to fewer subcarriers, at the thriftiest level.
    table = np.array([s.mcs_snr, s.mcs_rates])
    room = spans * s.n_subcarriers * np.interp(snr, *table[:, hull_levels(*table)])
    if (share := np.average(large := sizes > room, weights=weights)) <= _MOST:
        return None
    return (
        f"{share:.0%} of the packets cannot be carried within their deadline: they have about "
        f"{np.median(sizes[large]):,.0f} bits, and a full battery on a good channel carries about "
        f"{np.median(room[large]):,.0f}. Raise deadline, n_subcarriers or the supply, or scale the "
        "packets down"
    )


def _share_empty(s: Scenario, arrivals: np.ndarray | None) -> float:
    if arrivals is not None:
        return 1 - arrivals.any(axis=(1, 2)).mean()
    chances = np.maximum(s.n_ttis + 1 - per_user(s).deadlines, 0)
    return np.prod((1 - hourly_rates(s).mean(axis=0)) ** chances)


def _why_empty(share: float) -> str | None:
    if share <= _MOST:
        return None
    return (
        f"{share:.0%} of the episodes are empty: no packet arrives in them, so every policy "
        "delivers nothing. Raise n_ttis, or play busier traffic"
    )
