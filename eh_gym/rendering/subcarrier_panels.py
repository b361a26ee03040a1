"""The panels that show each subcarrier's user and MCS level."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, IdentityTransform

from eh_gym.rendering.history import History
from eh_gym.rendering.panels import LOOKS, Panel, whole_ticks

# Paul Tol's muted scheme, which is colour-blind safe, and a grey.
USER_COLOURS = ["#332288", "#88CCEE", "#44AA99", "#117733", "#999933"]
USER_COLOURS += ["#DDCC77", "#CC6677", "#882255", "#AA4499", "#CCCCCC"]


def user_shades(count: int) -> Any:
    """A colour for each user: distinct ones for a few, and a scale for more."""
    if count <= len(USER_COLOURS):
        return ListedColormap(USER_COLOURS[:count])
    return colormaps["plasma"].resampled(count)


def colour_key(shades: Any, first: int) -> Any:
    """Gives the whole numbers from `first` up a shade each."""
    return ScalarMappable(Normalize(first - 0.5, first + shades.N - 0.5), shades)


class _Grid(Panel):
    """Subcarriers against TTIs. Silent cells stay white."""

    height = 1.5

    def _set_up(self, shades: Any, first: int) -> None:
        self.colours = colour_key(shades, first)
        self.axes.set(ylim=(-0.5, self.scenario.n_subcarriers - 0.5), ylabel="Subcarrier")
        whole_ticks(self.axes.yaxis, 5)

    def _cells(self, history: History, values: np.ndarray) -> Any:
        pixels = self.colours.to_rgba(values.T, bytes=True)
        pixels[history.mcs.T == 0] = 255
        extent = (-0.5, len(values) - 0.5, -0.5, values.shape[1] - 0.5)
        return self.axes.imshow(
            pixels, origin="lower", extent=extent, aspect="auto", interpolation="nearest"
        )


class Users(_Grid):
    key = "User"

    def set_up(self) -> None:
        self._set_up(user_shades(self.scenario.n_users), 0)

    def draw(self, history: History) -> list[Any]:
        return [self._cells(history, history.users)]


class Levels(_Grid):
    key = "MCS level"
    aside = 0.0  # how far to the right of a cell's centre its cross stands, in TTIs

    def set_up(self) -> None:
        self._set_up(colormaps["viridis"].resampled(len(self.scenario.mcs_rates) - 1), 1)

    def draw(self, history: History) -> list[Any]:
        return [self._cells(history, history.mcs), *self._crosses(history)]

    def _crosses(self, history: History) -> list[Any]:
        """On the failed blocks."""
        ttis, subcarriers = np.nonzero(history.lost)
        if not len(ttis):
            return []
        box, s = self.axes.get_window_extent(), self.scenario
        cell = min(box.width / s.n_ttis, box.height / s.n_subcarriers) * 72 / self.axes.figure.dpi
        look = LOOKS["failed block"] | {"markersize": float(np.clip(0.7 * cell, 1.5, 5))}
        edge = [withStroke(linewidth=2.2, foreground="white")]
        return self.axes.plot(ttis + self.aside, subcarriers, path_effects=edge, **look)


class NumberedLevels(Levels):
    """Both grids in one, where a cell has room for its user's number."""

    height = 2.5
    key = "MCS level (digits: the user served)"
    aside = 0.3

    def draw(self, history: History) -> list[Any]:
        ttis, subcarriers = np.nonzero(history.mcs)
        dark = self.colours.norm(history.mcs[ttis, subcarriers]) < 0.55
        digits = PathCollection(  # One artist draws many times faster than a Text for each cell.
            [_digits(user) for user in history.users[ttis, subcarriers].tolist()],
            sizes=[1],
            offsets=np.column_stack([ttis, subcarriers]),
            offset_transform=self.axes.transData,
            transform=IdentityTransform(),
            facecolors=np.where(dark, "white", "black"),
            linewidths=0,
        )
        return [*super().draw(history), self.axes.add_collection(digits, autolim=False)]


@cache
def _digits(user: int) -> Any:
    path = TextPath((0, 0), str(user), size=7.5)
    return path.transformed(Affine2D().translate(*-path.get_extents().get_points().mean(axis=0)))
