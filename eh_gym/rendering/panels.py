"""The panels of a picture. Each sets up its axes once, and draws any history on them."""

from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.textpath import TextPath
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, IdentityTransform

from eh_gym.rendering.history import History
from eh_gym.rendering.style import BLACK, BLUE, GREEN, GREY, ORANGE, SKY, VERMILION
from eh_gym.rendering.viewer import power_unit, sleeps, user_rates
from eh_gym.scenario.features import LINKS, NETWORK, SUNLIGHT, has, info_keys
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario, per_user

LOOKS: dict[str, Fields] = {
    "harvest": {"facecolor": ORANGE, "alpha": 0.5, "linewidth": 0},
    "spilled": {"facecolor": VERMILION, "edgecolor": "white", "hatch": "////", "linewidth": 0},
    "battery": {"facecolor": GREEN, "alpha": 0.6, "linewidth": 0},
    "spent": {"color": BLUE, "linewidth": 1.6},
    "from the grid": {"color": BLACK, "linewidth": 1.1, "linestyle": ":"},
    "capacity": {"color": GREY, "linewidth": 1, "linestyle": "--"},
    "asleep": {"facecolor": "#E4E4E4", "linewidth": 0},
    "delivered": {"facecolor": SKY, "linewidth": 0},
    "dropped": {"facecolor": BLACK, "linewidth": 0},
    "failed block": {"color": "#E8112D", "marker": "x", "markersize": 5, "linestyle": ""},
}
# Paul Tol's muted scheme, which is colour-blind safe, and a grey.
USER_COLOURS = ["#332288", "#88CCEE", "#44AA99", "#117733", "#999933"]
USER_COLOURS += ["#DDCC77", "#CC6677", "#882255", "#AA4499", "#CCCCCC"]


def looks_of(scenario: Scenario) -> dict[str, Fields]:
    """The looks that a scenario's picture uses, for its legend."""
    used = {"from the grid": scenario.grid_power > 0, "asleep": sleeps(scenario)}
    used["failed block"] = has(scenario, LINKS) and not has(scenario, NETWORK)
    used |= {key: key in info_keys(scenario) for key in ("delivered", "dropped")}
    if has(scenario, NETWORK):  # Its stations' energies have their own colours.
        used |= dict.fromkeys(("harvest", "spilled", "battery", "spent", "from the grid"), False)
    return {name: look for name, look in LOOKS.items() if used.get(name, True)}


def whole_ticks(axis: Axis, most: int = 8) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


class Panel:
    height = 1.25  # inches
    colours: ScalarMappable | None = None  # what a colour bar explains, where the panel needs one
    key = ""
    over_time, of_one_tti = True, False

    def __init__(self, axes: Axes, scenario: Scenario) -> None:
        self.axes, self.scenario = axes, scenario
        self.unit, self.watts = power_unit(scenario)
        axes.set_autoscale_on(False)
        axes.set_xlim(-0.5, scenario.n_ttis - 0.5)
        whole_ticks(axes.xaxis)
        if has(scenario, SUNLIGHT) and 48 <= scenario.n_ttis <= 240:
            axes.set_xticks(range(0, scenario.n_ttis, 24))
        self.set_up()

    def set_up(self) -> None:
        raise NotImplementedError

    def draw(self, history: History) -> list[Artist]:
        """Add the artists that show at least one TTI, and return them."""
        raise NotImplementedError

    def fit(self, top: float) -> None:
        self.axes.set_ylim(0, top)

    def top(self, history: History) -> float | None:
        """Where the y axis must end, if that depends on what is drawn."""
        return None

    def _area(self, look: str, high: np.ndarray, low: np.ndarray | None = None) -> Artist:
        edges, upper = steps(high / self.watts)
        lower = 0 if low is None else steps(low / self.watts)[1]
        return self.axes.fill_between(edges, lower, upper, **LOOKS[look])

    def _line(self, look: str, values: np.ndarray) -> Artist:
        (line,) = self.axes.plot(*steps(values / self.watts), **LOOKS[look])
        line.set_linewidth(line.get_linewidth() * (1 if self.scenario.n_ttis <= 48 else 0.65))
        return line


def steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a staircase with a tread centred on each index."""
    return np.repeat(np.arange(len(values) + 1) - 0.5, 2)[1:-1], np.repeat(values, 2)


def room(usual: float, values: np.ndarray) -> float:
    """The top of an axis. It grows in jumps, so that it seldom moves during a video."""
    usual = usual or 1.0
    jumps = np.ceil(np.log(max(values.max(initial=0) / usual, 1)) / np.log(1.4) - 1e-9)
    return float(1.05 * usual * 1.4**jumps)


class Power(Panel):
    def set_up(self) -> None:
        self.axes.set_ylabel(f"Power ({self.unit})")

    def top(self, history: History) -> float:
        usual = self.scenario.max_harvest + self.scenario.grid_power
        return room(usual, np.maximum(history.harvest, history.spent)) / self.watts

    def draw(self, history: History) -> list[Artist]:
        artists = [self._sleep(history)] if sleeps(self.scenario) else []
        artists += [
            self._area("harvest", history.harvest),
            self._area("spilled", history.harvest, history.harvest - history.spilled),
            self._line("spent", history.spent),
        ]
        if self.scenario.grid_power > 0:
            artists.append(self._line("from the grid", history.grid))
        return artists

    def _sleep(self, history: History) -> Artist:
        edges, asleep = steps(history.asleep.astype(float))
        whole_height = self.axes.get_xaxis_transform()
        return self.axes.fill_between(edges, 0, asleep, transform=whole_height, **LOOKS["asleep"])


class Battery(Panel):
    height = 0.95

    def set_up(self) -> None:
        self.axes.set_ylabel(f"Battery\n({self.unit}·TTI)")
        self.axes.axhline(self.scenario.battery_capacity / self.watts, **LOOKS["capacity"])

    def top(self, history: History) -> float:
        s = self.scenario
        reach = min(s.battery_capacity, s.initial_battery + s.n_ttis * s.max_harvest)
        return room(reach, history.battery) / self.watts

    def draw(self, history: History) -> list[Artist]:
        return [self._area("battery", history.battery)]


class Rates(Panel):
    """How much of its minimum rate each user has had. A surplus would dwarf any shortfall."""

    height = 0.8
    over_time = False

    def set_up(self) -> None:
        self.axes.set(xlim=(-0.5, self.scenario.n_users - 0.5), xlabel="User")
        self.axes.set(ylim=(0, 105), ylabel="Minimum rate\nreached (%)")
        self.axes.axhline(100, color=GREY, linewidth=0.6)
        whole_ticks(self.axes.xaxis, 10)

    def draw(self, history: History) -> list[Artist]:
        rates, least = user_rates(self.scenario, history), per_user(self.scenario).min_rates
        short = rates < least
        reached = np.divide(100 * rates, least, out=np.full(len(rates), 100.0), where=short)
        bars = self.axes.bar(range(len(rates)), reached, 0.7, color=np.where(short, VERMILION, SKY))
        self.axes.containers.clear()
        return list(bars)


def user_shades(count: int) -> Colormap:
    """A colour for each user: distinct ones for a few, and a scale for more."""
    if count <= len(USER_COLOURS):
        return ListedColormap(USER_COLOURS[:count])
    return colormaps["plasma"].resampled(count)


def colour_key(shades: Colormap, first: int) -> ScalarMappable:
    """Gives the whole numbers from `first` up a shade each."""
    return ScalarMappable(Normalize(first - 0.5, first + shades.N - 0.5), shades)


class _Grid(Panel):
    """Subcarriers against TTIs. Silent cells stay white."""

    height = 1.5
    colours: ScalarMappable

    def _set_up(self, shades: Colormap, first: int) -> None:
        self.colours = colour_key(shades, first)
        self.axes.set(ylim=(-0.5, self.scenario.n_subcarriers - 0.5), ylabel="Subcarrier")
        whole_ticks(self.axes.yaxis, 5)

    def _cells(self, history: History, values: np.ndarray) -> Artist:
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

    def draw(self, history: History) -> list[Artist]:
        return [self._cells(history, history.users)]


class Levels(_Grid):
    key = "MCS level"
    aside = 0.0  # how far to the right of a cell's centre its cross stands, in TTIs

    def set_up(self) -> None:
        self._set_up(colormaps["viridis"].resampled(len(self.scenario.mcs_rates) - 1), 1)

    def draw(self, history: History) -> list[Artist]:
        return [self._cells(history, history.mcs), *self._crosses(history)]

    def _crosses(self, history: History) -> list[Artist]:
        """On the failed blocks."""
        ttis, subcarriers = np.nonzero(history.lost)
        if not len(ttis):
            return []
        box, s = self.axes.get_window_extent(), self.scenario
        cell = min(box.width / s.n_ttis, box.height / s.n_subcarriers) * 72 / self.axes.figure.dpi
        look: Fields = {**LOOKS["failed block"], "markersize": float(np.clip(0.7 * cell, 1.5, 5))}
        edge = [withStroke(linewidth=2.2, foreground="white")]
        return [*self.axes.plot(ttis + self.aside, subcarriers, path_effects=edge, **look)]


class NumberedLevels(Levels):
    """Both grids in one, where a cell has room for its user's number."""

    height = 2.5
    key = "MCS level (digits: the user served)"
    aside = 0.3

    def draw(self, history: History) -> list[Artist]:
        ttis, subcarriers = np.nonzero(history.mcs)
        dark = np.asarray(self.colours.norm(history.mcs[ttis, subcarriers])) < 0.55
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
def _digits(user: int) -> Path:
    path = TextPath((0, 0), str(user), size=7.5)
    return path.transformed(Affine2D().translate(*-path.get_extents().get_points().mean(axis=0)))


class _Bits(Panel):
    """Bits stacked in layers, in a unit that suits the scenario's packets."""

    height = 1.0
    name = ""

    def set_up(self) -> None:
        self.usual = float(per_user(self.scenario).packet_bits.max())
        units = (("Gbit", 1e9), ("Mbit", 1e6), ("kbit", 1e3), ("bit", 1.0))
        unit, self.bits = next(unit for unit in units if self.usual >= unit[1])
        self.axes.set_ylabel(f"{self.name}\n({unit})")

    def layers(self, history: History) -> list[tuple[np.ndarray, Fields]]:
        """The bits (t,) and the look of each layer, from the bottom up."""
        raise NotImplementedError

    def top(self, history: History) -> float:
        total = np.sum([bits for bits, _ in self.layers(history)], axis=0)
        return room(self.usual, total) / self.bits

    def draw(self, history: History) -> list[Artist]:
        artists, low = list[Artist](), np.zeros(2 * len(history.rates))
        for bits, look in self.layers(history):
            edges, thickness = steps(bits / self.bits)
            artists.append(self.axes.fill_between(edges, low, low + thickness, **look))
            low = low + thickness
        return artists


class Backlog(_Bits):
    """Each user's unsent bits, or their total where the users outnumber the colours."""

    name, key = "Queued", "User"

    def set_up(self) -> None:
        super().set_up()
        if self.scenario.n_users <= len(USER_COLOURS):
            self.colours = colour_key(user_shades(self.scenario.n_users), 0)

    def layers(self, history: History) -> list[tuple[np.ndarray, Fields]]:
        assert history.queued is not None
        if self.colours is None:
            return [(history.queued.sum(axis=1), {"facecolor": GREY, "linewidth": 0})]
        pairs = zip(history.queued.T, USER_COLOURS, strict=False)
        return [(bits, {"facecolor": colour, "linewidth": 0}) for bits, colour in pairs]


class Packets(_Bits):
    name = "Packets"

    def layers(self, history: History) -> list[tuple[np.ndarray, Fields]]:
        assert history.dropped is not None
        return [(history.rates, LOOKS["delivered"]), (history.dropped, LOOKS["dropped"])]
