"""All the randomness of one episode."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.checks import GAIN_AXES, NETWORK_AXES, POSITION_AXES
from eh_gym.scenario.scenario import Scenario, station_axis


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """All the randomness of one episode. It keeps read-only copies of its arrays.

    One that a generator returns may hold any of `gains`, `harvest`, `arrivals` and `positions`,
    and the scenario draws the rest. One that is played, solved or saved has gains and a harvest.

    Attributes:
        gains: Linear power gains with path loss, (T, N, J): TTIs, subcarriers, users. A network's
            are (T, K, N, J), for its K stations.
        harvest: The harvest of each TTI, (T,), in watts. A network's is (T, K).
        start_hour: The time of day of the first TTI, from 0 to 23, where the scenario has one.
            It belongs to `harvest`: sunlight that the scenario draws brings its own.
        arrivals: With traffic, the size of the packet that arrives for each user, (T, J), in
            whole bits, with 0 for no packet. None without traffic.
        reported_gains: Your own estimates or predictions of `gains`, of the same shape. They are
            all that the station knows of the channel, and replace `csi_delay` and `csi_error_db`.
            None leaves the reports to those fields.
        positions: Each user's x and y, (T, J, 2), in metres, as in `Scenario.station_positions`.
            The scenario takes the path loss from them. Beside `gains`, they only serve the map.

    Raises:
        ValueError: A shape is wrong, or a value is negative, not finite or a fraction of a bit.

    Example:
        >>> Episode(gains=np.full((14, 15, 10), 1e-12), harvest=np.full(14, 0.05))
        Episode(gains (14, 15, 10), harvest (14,))
    """

    __slots__ = ("__dict__", "__weakref__", "_origin")  # See `origin_of`. It is not compared.

    # Every episode that eh-gym hands out has these two, so readers need not check for None.
    gains: np.ndarray = None  # type: ignore[assignment]
    harvest: np.ndarray = None  # type: ignore[assignment]
    start_hour: int = 0
    arrivals: np.ndarray | None = None
    reported_gains: np.ndarray | None = None
    positions: np.ndarray | None = None

    def __post_init__(self) -> None:
        gains, harvest, arrivals, places = self.gains, self.harvest, self.arrivals, self.positions
        if all(part is None for part in (gains, harvest, arrivals, places)):
            raise ValueError("an episode needs at least one of gains, harvest, arrivals, positions")
        network = _depth(harvest) == 2 if gains is None else _depth(gains) == 4
        axes = NETWORK_AXES if network else GAIN_AXES
        if gains is not None:
            gains = checks.array("gains", gains, axes)
        if harvest is not None:
            harvest = checks.array("harvest", harvest, axes[:-2])
            if gains is not None and harvest.shape != gains.shape[:-2]:
                sizes = " and ".join(
                    f"{n} {x}" for n, x in zip(gains.shape[:-2], axes, strict=False)
                )
                raise ValueError(f"harvest has the shape {harvest.shape}, but gains has {sizes}")
        if checks.integer("start_hour", self.start_hour, least=0) > 23:
            raise ValueError(f"start_hour must be from 0 to 23, not {self.start_hour}")
        if arrivals is not None:
            arrivals = checks.packets(arrivals, GAIN_AXES[::2])
        if places is not None:
            places = checks.array("positions", places, POSITION_AXES, signed=True)
            if places.shape[2] != 2:
                raise ValueError(f"positions must end in an axis of x and y, not {places.shape}")
        for name, part in (("arrivals", arrivals), ("positions", places)):
            if part is None or gains is None:
                continue
            if part.shape[:2] != (len(gains), gains.shape[-1]):
                raise ValueError(
                    f"{name} has the shape {part.shape}, but gains has "
                    f"{gains.shape[0]} TTIs and {gains.shape[-1]} users"
                )
        reports = self.reported_gains
        if reports is not None:
            reports = checks.array("reported_gains", reports, axes)
            checks.reports(reports.shape, None if gains is None else gains.shape)
        _fill(self, gains, harvest, self.start_hour, arrivals, reports, places)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Episode) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )

    def __repr__(self) -> str:
        arrays = [f"{k} {x.shape}" for k, x in vars(self).items() if isinstance(x, np.ndarray)]
        return f"Episode({', '.join(arrays)})"

    def __reduce__(self) -> tuple[Any, ...]:
        # NumPy's own pickling would make the arrays writable again.
        return episode_view, (*vars(self).values(), getattr(self, "_origin", None))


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
    gains: np.ndarray | None,
    harvest: np.ndarray | None,
    start_hour: int,
    arrivals: np.ndarray | None = None,
    reports: np.ndarray | None = None,
    positions: np.ndarray | None = None,
    origin: np.ndarray | None = None,
) -> Episode:
    """An episode over arrays that are known to be valid and that nothing will write again."""
    episode = object.__new__(Episode)
    object.__setattr__(episode, "_origin", origin)
    parts = gains, harvest, start_hour, arrivals, reports, positions
    _fill(episode, *(x.view() if isinstance(x, np.ndarray) else x for x in parts))
    return episode


def origin_of(episode: Episode) -> np.ndarray | tuple[int, int]:
    """The seed and the number that drew it, which fix `Sent.draw`. A user's has one of its own."""
    if (origin := getattr(episode, "_origin", None)) is not None:
        return origin
    return seed_from(episode.gains[0], episode.harvest, np.asarray(episode.arrivals, float)), 0


def seed_from(*parts: np.ndarray) -> int:
    digest = hashlib.blake2b(b"".join(part.tobytes() for part in parts), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def shapes_of(scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """The parts that a scenario's episodes have. They may lack positions."""
    s = scenario
    shapes = {"gains": s.shape, "harvest": (s.n_ttis, *station_axis(s))}
    shapes["positions"] = s.n_ttis, s.n_users, 2
    return shapes | {"arrivals": (s.n_ttis, s.n_users)} if s.has_traffic else shapes


def axes_of(scenario: Scenario, part: str = "gains") -> str:
    stations = ", n_stations" if station_axis(scenario) else ""
    others = {"gains": f"{stations}, n_subcarriers, n_users", "harvest": stations or ","}
    others["positions"] = ", n_users, 2"
    return f"(n_ttis{others.get(part, ', n_users')})"


def check_episode(episode: object, scenario: Scenario, whole: bool = True) -> Episode:
    """`episode`, if the scenario can play it. Unless `whole`, it may lack some parts."""
    if not isinstance(episode, Episode):
        raise ValueError(f"an episode must be an eh_gym.Episode, not {type(episode).__name__}")
    for name, shape in shapes_of(scenario).items():
        if (part := getattr(episode, name)) is None and whole and name != "positions":
            raise ValueError(
                f"the episode needs {name}, of the shape {shape}, in this scenario: only a "
                "generator or a recording may leave parts for the scenario to draw"
            )
        if part is not None and part.shape != shape:
            raise ValueError(
                f"the episode's {name} {'has' if name == 'harvest' else 'have'} the shape "
                f"{part.shape}, but the scenario's {axes_of(scenario, name)} is {shape}"
            )
    if episode.arrivals is not None and not scenario.has_traffic:
        raise ValueError(
            "the episode has arrivals, but the scenario has no traffic: use EHOFDMATraffic-v0, "
            "or give Episode(episode.gains, episode.harvest)"
        )
    return episode
