"""The arrays that the engine plays on, for B environments of K stations. One cell is K = 1."""

from typing import Any, NamedTuple

import numpy as np

from eh_gym._utils.compilation import record_type
from eh_gym.scenario.scenario import Scenario

Record = Any  # One element of an array of STATION or OUTCOME, whose fields are its attributes.

STATION = record_type(
    [
        ("battery", "f8"),
        ("spilled", "f8"),  # of this TTI's harvest, to be reported with its outcome
        ("lost", "f8"),  # likewise
        ("n_clipped", "i8"),  # the episode's actions that lay outside their box
        ("n_repaired", "i8"),  # and those that asked for more than there was
        ("awake", "?"),
    ]
)
OUTCOME = record_type(
    [
        ("battery", "f8"),  # as the TTI began
        ("next_battery", "f8"),
        ("spent", "f8"),
        ("grid", "f8"),
        ("spilled", "f8"),
        ("lost", "f8"),
        ("rate", "f8"),  # the bits that were received
        ("delivered", "f8"),  # those that count: all of them, or with traffic whole packets
        ("dropped", "f8"),
        ("cost", "f8"),
        ("reward", "f8"),
        ("repaired", "?"),
        ("done", "?"),
    ]
)
# All else in a ledger follows from these.
DECISIONS = ("allocation", "repaired", "margins", "failed", "serving")
_OF_STATIONS = ("battery", "users", "mcs", "power", "failed", "margins")


class World(NamedTuple):
    """The parameters, the episodes and the state that every scenario has."""

    constants: np.ndarray  # from `constants_of`
    min_rates: np.ndarray  # (J,)
    gains: np.ndarray  # (B, K, T, N, J)
    reports: np.ndarray  # (B, K, T, N, J): the gains themselves, where reports are perfect
    harvest: np.ndarray  # (B, K, T)
    arrivals: np.ndarray  # (B, T, J)
    start_hour: np.ndarray  # (B,)
    origins: np.ndarray  # (B, 2): each episode's seed and number
    ttis: np.ndarray  # (B,): the TTI to be played, which is T once the episode is over
    stations: np.ndarray  # (B, K) of STATION
    need: np.ndarray  # (B, J): what each user lacks of its minimum rate
    unit: np.ndarray  # (N,): room for the watts that a unit of SNR costs
    first: int  # Kernels play the environments from this one,
    stop: int  # and up to this one, so that threads can share the arrays.


class Ledger(NamedTuple):
    """What TTIs gave. It has L lines: one for each TTI, or just one for the latest."""

    allocation: np.ndarray  # (B, L, K, 2, N): users and MCS levels
    power: np.ndarray  # (B, L, K, N): what was radiated
    margins: np.ndarray  # (B, L, K, J), in dB as played
    failed: np.ndarray  # (B, L, K, N)
    serving: np.ndarray  # (B, L, J): each user's station
    queued: np.ndarray  # (B, L, J): its unsent bits as the TTI began; (B, L, 0) if nobody asks
    station_rates: np.ndarray  # (B, L, K, J): the bits that it received from each station
    user_rates: np.ndarray  # (B, L, J): their sum
    packets: np.ndarray  # (B, L, 2, J): its delivered and dropped bits; empty without traffic
    station_outcomes: np.ndarray  # (B, L, K) of OUTCOME
    outcome: np.ndarray  # (B, L): their sum

    @classmethod
    def empty(cls, scenario: Scenario, size: int, record: bool) -> "Ledger":
        k, n, j = scenario.n_stations, scenario.n_subcarriers, scenario.n_users
        lines = size, scenario.n_ttis if record else 1
        return cls(
            allocation=np.zeros((*lines, k, 2, n), np.int64),
            power=np.zeros((*lines, k, n)),
            margins=np.zeros((*lines, k, j)),
            failed=np.zeros((*lines, k, n), bool),
            serving=np.zeros((*lines, j), np.int64),
            queued=np.zeros((*lines, j if record else 0), np.int64),
            station_rates=np.zeros((*lines, k, j)),
            user_rates=np.zeros((*lines, j)),
            packets=np.zeros((*lines, 2 * scenario.has_traffic, j)),
            station_outcomes=np.zeros((*lines, k), OUTCOME),
            outcome=np.zeros(lines, OUTCOME),
        )

    @property
    def repaired(self) -> np.ndarray:
        """(B, L, K): whether an action was cut back, which its allocation does not show."""
        return self.station_outcomes["repaired"]

    def part(self, name: str, is_network: bool) -> np.ndarray:
        """An attribute of `Tti`, from a ledger that has only one of the axes B and L."""
        if name in _OF_STATIONS:
            if name == "battery":
                own = self.station_outcomes["next_battery"]
            elif name in ("users", "mcs"):
                own = self.allocation[:, :, int(name == "mcs")]
            else:
                own = getattr(self, name)
            return own if is_network else own[:, 0]
        if name == "user_delivered":
            return self.packets[:, 0] if self.packets.size else self.user_rates
        if name == "user_dropped":
            return self.packets[:, 1] if self.packets.size else np.zeros_like(self.user_rates)
        return getattr(self, name) if name in self._fields else self.outcome[name]
