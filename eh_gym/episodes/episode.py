"""All the randomness of one episode."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.checks import GAIN_AXES, NETWORK_AXES
from eh_gym.scenario.scenario import Scenario, station_axis


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """All the randomness of one episode. It keeps read-only copies of its arrays.

    Attributes:
        gains: Linear power gains with path loss, (T, N, J): TTIs, subcarriers, users. A network's
            are (T, K, N, J), for its K stations.
        harvest: The harvest of each TTI, (T,), in watts. A network's is (T, K).
        start_hour: The time of day of the first TTI, from 0 to 23, where the scenario has one.
        arrivals: With traffic, the size of the packet that arrives for each user, (T, J), in
            whole bits, with 0 for no packet. None without traffic.
        reported_gains: Your own estimates or predictions of `gains`, of the same shape. They are
            all that the station knows of the channel, and replace `csi_delay` and `csi_error_db`.
            None leaves the reports to those fields.

    Raises:
        ValueError: A shape is wrong, or a value is negative, not finite or a fraction of a bit.

    Example:
        >>> Episode(gains=np.full((14, 15, 10), 1e-12), harvest=np.full(14, 0.05))
        Episode(gains (14, 15, 10), harvest (14,))
    """

    gains: np.ndarray
    harvest: np.ndarray
    start_hour: int = 0
    arrivals: np.ndarray | None = None
    reported_gains: np.ndarray | None = None

    def __post_init__(self) -> None:
        axes = NETWORK_AXES if _depth(self.gains) == 4 else GAIN_AXES
        gains = checks.array("gains", self.gains, axes)
        harvest = checks.array("harvest", self.harvest, axes[:-2])
        if harvest.shape != gains.shape[:-2]:
            sizes = [f"{size} {axis}" for size, axis in zip(gains.shape[:-2], axes, strict=False)]
            raise ValueError(
                f"harvest has the shape {harvest.shape}, but gains has {' and '.join(sizes)}"
            )
        if checks.integer("start_hour", self.start_hour, least=0) > 23:
            raise ValueError(f"start_hour must be from 0 to 23, not {self.start_hour}")
        arrivals = self.arrivals
        if arrivals is not None:
            arrivals = checks.packets(arrivals, GAIN_AXES[::2])
            if arrivals.shape != (len(gains), gains.shape[-1]):
                raise ValueError(
                    f"arrivals has the shape {arrivals.shape}, but gains has "
                    f"{gains.shape[0]} TTIs and {gains.shape[-1]} users"
                )
        reports = self.reported_gains
        if reports is not None:
            if gains.ndim == 4:
                raise ValueError("a network cannot have imperfect links: leave out reported_gains")
            reports = checks.array("reported_gains", reports, GAIN_AXES)
            if reports.shape != gains.shape:
                raise ValueError(
                    f"reported_gains has the shape {reports.shape}, but gains has {gains.shape}"
                )
        _fill(self, gains, harvest, self.start_hour, arrivals, reports)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Episode) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __repr__(self) -> str:
        arrays = [f"{k} {x.shape}" for k, x in vars(self).items() if isinstance(x, np.ndarray)]
        return f"Episode({', '.join(arrays)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # NumPy's own pickling would make the arrays writable again.
        return episode_view, tuple(vars(self).values())


def _depth(value: Any) -> int:
    """The number of axes, even of lists whose rows differ in length."""
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else np.ndim(value)


def _fill(episode: Episode, *parts: Any) -> None:
    """Set the fields in their order, and make the arrays read-only."""
    for name, part in zip(Episode.__annotations__, parts, strict=True):
        if name == "start_hour":
            part = int(part)
        elif part is not None:
            part.flags.writeable = False
        vars(episode)[name] = part


def episode_view(
    gains: np.ndarray,
    harvest: np.ndarray,
    start_hour: int,
    arrivals: np.ndarray | None = None,
    reports: np.ndarray | None = None,
) -> Episode:
    """An episode over arrays that are known to be valid and that nothing will write again."""
    episode = object.__new__(Episode)
    others = [None if each is None else each.view() for each in (arrivals, reports)]
    _fill(episode, gains.view(), harvest.view(), start_hour, *others)
    return episode


def axes_of(scenario: Scenario) -> str:
    return f"(n_ttis, {'n_stations, ' if station_axis(scenario) else ''}n_subcarriers, n_users)"


def check_episode(episode: Any, scenario: Scenario, needs_packets: bool = True) -> Episode:
    """`episode`, if the scenario can play it."""
    if not isinstance(episode, Episode):
        raise ValueError(f"an episode must be an eh_gym.Episode, not {type(episode).__name__}")
    if episode.gains.shape != scenario.shape:
        raise ValueError(
            f"the episode's gains have the shape {episode.gains.shape}, but the scenario's "
            f"{axes_of(scenario)} is {scenario.shape}"
        )
    if episode.arrivals is not None and not scenario.has_traffic:
        raise ValueError(
            "the episode has arrivals, but the scenario has no traffic: use EHOFDMATraffic-v0, "
            "or give Episode(episode.gains, episode.harvest)"
        )
    if episode.arrivals is None and scenario.has_traffic and needs_packets:
        raise ValueError("the scenario has traffic, so the episode needs arrivals, (T, J) in bits")
    return episode
