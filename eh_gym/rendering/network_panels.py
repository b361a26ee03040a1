"""The panels of a network: a map, and each station's charge and users over time."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb, to_rgba_array

from eh_gym.rendering.history import History
from eh_gym.rendering.panels import LOOKS, Battery, Panel, steps, whole_ticks
from eh_gym.rendering.style import BLACK, BLUE, GREEN, GREY, ORANGE, SKY, VERMILION
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario

_COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", SKY, VERMILION, "#999933", "#882255", "#332288")
_ASLEEP = LOOKS["asleep"]["facecolor"]
_GRID = 161  # points along each side, among which a user's place is sought


def colours_of(stations: np.ndarray) -> np.ndarray:
    """RGB values. Past nine stations the colours repeat."""
    return to_rgba_array(_COLOURS)[stations % len(_COLOURS), :3]


def places_of(scenario: Scenario, mean_gains: np.ndarray) -> np.ndarray:
    """(J,) complex: where the path-loss law best explains each user's `mean_gains` (K, J)."""
    s, sites = scenario, scenario.station_positions @ [1, 1j]
    decades = np.log10(np.maximum(mean_gains, 1e-300) / s.reference_gain)
    heard = np.log10(s.reference_distance) - decades / (s.path_loss_exponent or 1)
    side, places = np.linspace(-1.1, 1.1, _GRID) * s.cell_radius, []
    for user, distances in enumerate(heard.T):
        points = sites[distances.argmin()] + np.add.outer(side, 1j * side).ravel()
        ways = np.maximum(abs(points[:, None] - sites), s.min_distance)
        misfit = ((np.log10(ways) - distances) ** 2).sum(axis=1)
        # One or two stations leave the side open, so users take turns at directions.
        lean = np.real((points - sites.mean()) / s.cell_radius * np.exp(2.4j * user))
        places.append(points[(misfit + 1e-4 * lean).argmin()])
    return np.array(places)


class Map(Panel):
    """The latest TTI. A station's bar is its charge, and a line joins it to whom it sends.

    Users who move leave a grey trail.
    """

    height = 3.2
    over_time, of_one_tti = False, True

    def set_up(self) -> None:
        self._sites = self.scenario.station_positions @ [1, 1j]
        self.axes.set_ylabel("Metres")
        self._gains = self._places = np.zeros(0)
        for axis in (self.axes.xaxis, self.axes.yaxis):
            whole_ticks(axis, 5)

    def top(self, history: History) -> float:
        """How far the map must reach beyond the stations, in steps of a quarter of a cell."""
        step, stations = 0.28 * self.scenario.cell_radius, self.scenario.station_positions
        places = stations if history.positions is None else history.positions
        beyond = np.maximum(stations.min(axis=0) - places, places - stations.max(axis=0))
        return step * max(math.ceil(1.05 * beyond.max(initial=0) / step), 4)

    def fit(self, top: float) -> None:
        """A metre is as long across as it is up."""
        box, reach = self.axes.get_window_extent(), 2 * top
        x, y, sides = self._sites.real, self._sites.imag, np.array([-0.5, 0.5])
        metres = max((np.ptp(x) + reach) / box.width, (np.ptp(y) + reach) / box.height)
        self.axes.set_xlim((x.min() + x.max()) / 2 + sides * metres * box.width)
        self.axes.set_ylim((y.min() + y.max()) / 2 + sides * metres * box.height)
        self._size = 0.05 * metres * box.height / max(len(x) / 3, 1) ** 0.25

    def draw(self, history: History) -> list[Artist]:
        assert history.serving is not None
        trails: list[Artist] = []
        if history.positions is not None:
            self._gains, self._places = np.zeros(0), history.positions[-1] @ [1, 1j]
            trails += self.axes.plot(*history.positions.transpose(2, 0, 1), color=GREY, lw=0.5)
        else:
            assert history.mean_gains is not None
            if not np.array_equal(self._gains, means := history.mean_gains[-1]):
                self._gains, self._places = means, places_of(self.scenario, means)
        stations, subcarriers = np.nonzero(history.mcs[-1])
        ends = np.column_stack([stations, history.users[-1, stations, subcarriers]])
        stations, users = np.unique(ends, axis=0).T
        links = np.column_stack([self._sites[stations], self._places[users]])
        lines = LineCollection(
            list(np.dstack([links.real, links.imag])), colors=colours_of(stations)
        )
        corner: Fields = {"va": "top", "transform": self.axes.transAxes}
        dots: Fields = {
            "c": colours_of(history.serving[-1]),
            "edgecolors": "white",
            "linewidths": 0.5,
        }
        return [
            *trails,
            self.axes.add_collection(lines, autolim=False),
            self.axes.scatter(self._places.real, self._places.imag, 40, zorder=7, **dots),
            self.axes.text(0.01, 0.99, f"TTI {len(history.rates) - 1}", **corner),
            *self._stations(history),
        ]

    def _stations(self, history: History) -> list[Artist]:
        x, y, size = self._sites.real, self._sites.imag, self._size
        shares = history.battery[-1] / (self.scenario.battery_capacity or 1)
        colours, asleep = colours_of(np.arange(len(x))), history.asleep[-1]
        backs = np.where(asleep, _ASLEEP, "white")
        bars: list[Artist] = [
            *self.axes.bar(x, 2 * size, size, y - size, color=backs, edgecolor=colours, zorder=4),
            *self.axes.bar(x, 2 * size * shares, size, y - size, color=colours, zorder=5),
        ]
        self.axes.containers.clear()
        style: Fields = {"ha": "center", "va": "bottom", "size": 8, "zorder": 6}
        for k, off in enumerate(asleep):
            name, colour = (f"{k} asleep", GREY) if off else (str(k), BLACK)
            bars.append(self.axes.text(x[k], y[k] + size, name, color=colour, **style))
        return bars


class Charges(Battery):
    height = 1.2

    def draw(self, history: History) -> list[Artist]:
        pairs = zip(history.battery.T, colours_of(np.arange(self.scenario.n_stations)), strict=True)
        return [self.axes.plot(*steps(x / self.watts), color=c, linewidth=1.2)[0] for x, c in pairs]


class _Rows(Panel):
    """A row of coloured cells for each station or user."""

    def _show(self, pixels: np.ndarray) -> list[Artist]:
        extent = (-0.5, len(pixels) - 0.5, -0.5, pixels.shape[1] - 0.5)
        look: Fields = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        return [self.axes.imshow(pixels.swapaxes(0, 1), extent=extent, **look)]

    def _count(self, name: str, count: int) -> None:
        self.axes.set(ylim=(-0.5, count - 0.5), ylabel=name)
        whole_ticks(self.axes.yaxis, 4)


class Awake(_Rows):
    height = 0.55

    def set_up(self) -> None:
        self._count("Station", self.scenario.n_stations)

    def draw(self, history: History) -> list[Artist]:
        own = colours_of(np.arange(self.scenario.n_stations))
        return self._show(np.where(history.asleep[:, :, None], to_rgb(_ASLEEP), own))


class Serving(_Rows):
    """Each user in its station's colour, which is pale while its queue is empty."""

    height = 1.5

    def set_up(self) -> None:
        self._count("User", self.scenario.n_users)

    def draw(self, history: History) -> list[Artist]:
        assert history.serving is not None
        assert history.queued is not None
        ink = np.where(history.queued > 0, 1, 0.25)[:, :, None]
        return self._show(1 - ink * (1 - colours_of(history.serving)))
