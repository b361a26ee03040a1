"""The panels of a picture. Each sets up its axes once, and draws any history on them."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from eh_gym.rendering.history import History
from eh_gym.rendering.style import BLACK, BLUE, GREEN, GREY, ORANGE, SKY, VERMILION
from eh_gym.rendering.text import power_unit, sleeps, user_rates
from eh_gym.scenario.features import LINKS, NETWORK, SUNLIGHT, has, info_keys
from eh_gym.scenario.scenario import Scenario, per_user

LOOKS: dict[str, dict[str, Any]] = {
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


def looks_of(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """The looks that a scenario's picture uses, for its legend."""
    used = {"from the grid": scenario.grid_power > 0, "asleep": sleeps(scenario)}
    used["failed block"] = has(scenario, LINKS)
    used |= {key: key in info_keys(scenario) for key in ("delivered", "dropped")}
    if has(scenario, NETWORK):  # Its stations' energies have their own colours.
        used |= dict.fromkeys(("harvest", "spilled", "battery", "spent", "from the grid"), False)
    return {name: look for name, look in LOOKS.items() if used.get(name, True)}


def whole_ticks(axis: Any, most: int = 8) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


class Panel:
    height = 1.25  # inches
    colours: Any = None  # what a colour bar explains, where the panel needs one
    key = ""
    over_time, of_one_tti = True, False

    def __init__(self, axes: Any, scenario: Scenario) -> None:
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

    def draw(self, history: History) -> list[Any]:
        """Add the artists that show at least one TTI, and return them."""
        raise NotImplementedError

    def laid_out(self) -> None:
        """Hear that the axes have their final size."""

    def top(self, history: History) -> float | None:
        """Where the y axis must end, if that depends on what is drawn."""
        return None

    def _area(self, look: str, high: np.ndarray, low: np.ndarray | None = None) -> Any:
        edges, upper = steps(high / self.watts)
        lower = 0 if low is None else steps(low / self.watts)[1]
        return self.axes.fill_between(edges, lower, upper, **LOOKS[look])

    def _line(self, look: str, values: np.ndarray) -> Any:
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

    def draw(self, history: History) -> list[Any]:
        artists = [self._sleep(history)] if sleeps(self.scenario) else []
        artists += [
            self._area("harvest", history.harvest),
            self._area("spilled", history.harvest, history.harvest - history.spilled),
            self._line("spent", history.spent),
        ]
        if self.scenario.grid_power > 0:
            artists.append(self._line("from the grid", history.grid))
        return artists

    def _sleep(self, history: History) -> Any:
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

    def draw(self, history: History) -> list[Any]:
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

    def draw(self, history: History) -> list[Any]:
        rates, least = user_rates(self.scenario, history), per_user(self.scenario).min_rates
        short = rates < least
        reached = np.divide(100 * rates, least, out=np.full(len(rates), 100.0), where=short)
        bars = self.axes.bar(range(len(rates)), reached, 0.7, color=np.where(short, VERMILION, SKY))
        self.axes.containers.clear()
        return list(bars)
