"""What training and playing ask of a portable recipe, and the tables that hold its features."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from eh_gym._utils.compilation import lean, record_type
from eh_gym.envs.observations import Observation, Seen
from eh_gym.scenario.scenario import Scenario

from ...networks.wiring import Wiring
from .base import CellReading, Gains

BOUND = 5.0  # Every feature lies within ± this.
VERSION = 3  # of the run folders that last changed the features


@dataclass(frozen=True)
class Setup:
    """All that decides what a learner sees and does. `n_users` counts the padding too."""

    scenario: Scenario
    mode: str
    kind: type["PortableRecipe"]
    guided: bool
    n_users: int
    version: int = VERSION


def features(names: str) -> np.dtype:
    """A record of features, in the order of their columns. "name:2" has two."""
    fields = (name.partition(":") for name in names.split())
    return record_type((name, "f4", (int(width),) if width else ()) for name, _, width in fields)


class FeatureTables:
    """Records of features, for each cell or for each user, which a learner sees side by side."""

    def __init__(self, *shape: int) -> None:
        self.names: list[str] = []
        self._shape, self._tables = shape, list[tuple[np.ndarray, np.ndarray, int]]()

    def add(self, kind: np.dtype, hidden: Collection[str] = (), **fixed: object) -> np.ndarray:
        """New records for a kernel to fill. The `fixed` features never change."""
        records, names, first = np.zeros(self._shape, kind), dict[int, str](), len(self.names)
        for name, value in fixed.items():
            records[name] = value
        for name, (part, offset, *_) in (kind.fields or {}).items():
            if name not in hidden:
                own = [f"{name}[{k}]" for k in range(*part.shape)] if part.shape else [name]
                names |= dict(enumerate(own, offset // 4))
        self.names += names.values()
        self._tables.append((records, np.array(list(names), np.uintp), first))
        return records

    def shown(self, nows: np.ndarray, rows: int) -> np.ndarray:
        """Float32 (B, rows, F) within ±BOUND, with zeros for padding and for a finished cell."""
        out = np.zeros((len(nows), rows, len(self.names)), np.float32)
        for records, columns, first in self._tables:
            table = records.view(np.float32).reshape(len(nows), -1, records.itemsize // 4)
            _show(nows, table, columns, first, out)
        return out


@lean
def _show(
    nows: np.ndarray, table: np.ndarray, columns: np.ndarray, first: int, out: np.ndarray
) -> None:
    bound = np.float32(BOUND)
    for row, now in enumerate(nows):
        for j in range(0 if now.over else table.shape[1]):
            own, seen = table[row, j], out[row, j, first:]
            for k in range(len(columns)):
                value = own[columns[k]]
                value = value if value < bound else bound  # `min` is slower: it heeds NaN.
                seen[k] = value if value > -bound else -bound


class PortableRecipe(ABC):
    """The features, the action and the reward of B cells, in steps that are each one kernel.

    The constants in a feature's equation only shift and scale it to about ±1.
    """

    bound = BOUND
    since = 2  # the first version of the run folders that use it
    leading, outputs = 1, 0  # of the network: for the cell, and for each user

    def __init__(self, setup: Setup, size: int) -> None:
        self.setup, self.scenario = setup, setup.scenario
        self.reading = CellReading(self.scenario, size)
        self.constants, self.now = self.reading.constants, self.reading.now
        self.cell, self.users = FeatureTables(size), FeatureTables(size, self.scenario.n_users)

    @property
    def wiring(self) -> Wiring:
        sizes = len(self.cell.names), len(self.users.names), self.outputs, self.leading
        return Wiring("users", *sizes) if self.outputs else Wiring()

    @property
    def names(self) -> dict[str, list[str]]:
        return {"cell": self.cell.names, "users": self.users.names}

    def see(self, observations: Observation, true_gains: Gains | None = None) -> Seen:
        """Take in the next TTI, to which the other methods then refer, and give its features."""
        self.reading.update(observations, true_gains)
        self.describe()
        cell = self.cell.shown(self.now, 1)[:, 0]
        if not self.outputs:
            return cell
        return {"cell": cell, "users": self.users.shown(self.now, self.setup.n_users)}

    @abstractmethod
    def describe(self) -> None:
        """Fill the tables from the reading."""

    @abstractmethod
    def action(self, chosen: np.ndarray) -> np.ndarray:
        """The environment's actions (B, A) for the network's, which are float64."""

    @abstractmethod
    def reward(self, plain: np.ndarray, info: Mapping[str, np.ndarray]) -> np.ndarray:
        """The shaped rewards, from the environment's rewards and `info` for those actions."""
