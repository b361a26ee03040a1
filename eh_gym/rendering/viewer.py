"""What `render()` gives in each mode: text in plain ASCII, pixels, or a window."""

import sys
import time
from typing import Any

import numpy as np

from eh_gym._utils import checks
from eh_gym.rendering.history import History
from eh_gym.rendering.style import need_matplotlib
from eh_gym.scenario.features import GRID, QOS, has, observation_keys
from eh_gym.scenario.scenario import Scenario, per_user

_SHOWN = 14  # TTIs, which fill 100 columns
_FLOWS = ("harvest", "battery", "spent", "spilled")
_UNITS = (("kW", 1e3), ("W", 1.0), ("mW", 1e-3), ("uW", 1e-6), ("nW", 1e-9))
RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 4


def power_unit(scenario: Scenario) -> tuple[str, float]:
    """The unit that suits a scenario's supply, and its size in watts."""
    supply = scenario.max_harvest + scenario.grid_power
    return next((unit for unit in _UNITS if supply >= unit[1]), _UNITS[-1])


def sleeps(scenario: Scenario) -> bool:
    """Whether silence is a state of its own, which the policy sees and a picture shows."""
    return "awake" in observation_keys(scenario)


def user_rates(scenario: Scenario, history: History) -> np.ndarray:
    bits = np.array(scenario.mcs_rates)[history.mcs] * ~history.lost
    return np.bincount(history.users.ravel(), bits.ravel(), scenario.n_users)


def users_short(scenario: Scenario, history: History) -> int:
    if not has(scenario, QOS):
        return 0
    return int((user_rates(scenario, history) < per_user(scenario).min_rates).sum())


def total(history: History) -> str:
    if history.dropped is None:
        return f"{history.rates.sum():,.0f} bit/s"
    return f"{history.rates.sum():,.0f} bits delivered, {history.dropped.sum():,.0f} dropped"


def caption(scenario: Scenario, history: History) -> str:
    text = f"{len(history.rates)} of {scenario.n_ttis} TTIs: {total(history)}"
    if has(scenario, QOS):
        text += f", {users_short(scenario, history)} of {scenario.n_users} users short"
    return text


def _bit_rows(history: History) -> dict[str, list[str]]:
    rows = {"rate (bit/s)": history.rates}
    if history.dropped is not None and history.queued is not None:
        rows = {f"queue {j}": bits for j, bits in enumerate(history.queued.T)}
        rows |= {"delivered (bit)": history.rates, "dropped (bit)": history.dropped}
    return {name: [f"{x:.0f}" for x in bits] for name, bits in rows.items()}


def _radio_rows(scenario: Scenario, history: History, name: str) -> dict[str, list[str]]:
    """Of one station, whose `name` begins each row's."""
    (unit, size), rows = power_unit(scenario), {}
    for flow in [*_FLOWS, "grid"] if has(scenario, GRID) else _FLOWS:
        rows[f"{name}{flow} ({unit})"] = [f"{x / size:.1f}" for x in getattr(history, flow)]
    if sleeps(scenario):
        rows[f"{name}radio"] = ["sleep" if asleep else "on" for asleep in history.asleep]
    return rows


def _cell_rows(scenario: Scenario, history: History) -> dict[str, list[str]]:
    rows = _radio_rows(scenario, history, "") | _bit_rows(history)
    for j, margins in enumerate([] if history.margins is None else history.margins.T):
        rows[f"margin {j} (dB)"] = [f"{margin:z.1f}" for margin in margins]
    rows["user:MCS on"], marks = [], np.where(history.lost, "x", ":")
    for n in range(scenario.n_subcarriers):
        cells = zip(history.users[:, n], marks[:, n], history.mcs[:, n], strict=True)
        rows[f"subcarrier {n}"] = [
            f"{user}{mark}{mcs}" if mcs else "." for user, mark, mcs in cells
        ]
    return rows


def _network_rows(scenario: Scenario, history: History) -> dict[str, list[str]]:
    assert history.serving is not None
    rows: dict[str, list[str]] = {}
    for k in range(scenario.n_stations):
        own = {name: getattr(history, name)[:, k] for name in (*_FLOWS, "grid", "mcs")}
        rows |= _radio_rows(scenario, history._replace(**own), f"station {k} ")
        if history.failed is not None:
            rows[f"station {k} failed"] = [str(x) for x in history.failed[:, k].sum(axis=1)]
    for j, stations in enumerate(history.serving.T):
        rows[f"station of user {j}"] = [str(station) for station in stations]
    return rows | _bit_rows(history)


def as_text(scenario: Scenario, history: History) -> str:
    """A column for each of the latest TTIs."""
    rows = {"TTI": [str(tti) for tti in range(len(history.rates))[-_SHOWN:]]}
    rows_of = _cell_rows if history.serving is None else _network_rows
    rows |= rows_of(scenario, history.during(slice(-_SHOWN, None)))
    margin = max(map(len, rows))
    width = 1 + max([5, *(len(cell) for row in rows.values() for cell in row)])
    lines = [
        (name.ljust(margin) + "".join(cell.rjust(width) for cell in row)).rstrip()
        for name, row in rows.items()
    ]
    marked = history.failed is not None and history.serving is None
    key = ["An x in place of the colon marks a failed block."] * marked
    return "\n".join([caption(scenario, history), *lines, *key, ""])


def make_viewer(scenario: Scenario, render_mode: str | None) -> "Viewer | None":
    if render_mode is None:
        return None
    return Viewer(scenario, checks.choice("render_mode", render_mode, RENDER_MODES))


class Viewer:
    """Matplotlib waits for the first frame: trainers ask for "rgb_array" and never draw."""

    def __init__(self, scenario: Scenario, render_mode: str) -> None:
        self.scenario, self.render_mode = scenario, render_mode
        self._picture: Any = None
        self._screen: _Window | _Terminal | None = None

    def render(self, history: History) -> np.ndarray | str | None:
        if self.render_mode == "ansi":
            return as_text(self.scenario, history)
        need_matplotlib()
        if self.render_mode == "rgb_array":
            return self.frame(history)
        if self._screen is None:
            self._screen = _open_screen()
        self._screen.show(self, history)
        return None

    def frame(self, history: History) -> np.ndarray:
        if self._picture is None:
            from eh_gym.rendering.picture import Picture

            self._picture = Picture(self.scenario)
        return self._picture.frame([history], [caption(self.scenario, history)])

    def close(self) -> None:
        if self._screen is not None:
            self._screen.close()
        self._picture = self._screen = None

    def __reduce__(self) -> tuple[object, ...]:
        return Viewer, (self.scenario, self.render_mode)  # A copy opens a figure of its own.


class _Window:
    def __init__(self, figure: Any) -> None:
        self._figure, self._image = figure, None
        figure.canvas.manager.set_window_title("eh-gym")

    def show(self, viewer: Viewer, history: History) -> None:
        from matplotlib import pyplot

        figure = self._figure
        if not pyplot.fignum_exists(figure.number):  # The user closed it; the episode goes on.
            return
        frame = viewer.frame(history)
        if self._image is None:
            figure.set_size_inches(frame.shape[1] / 100, frame.shape[0] / 100)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            figure.show()
        else:
            self._image.set_data(frame)
        figure.canvas.draw_idle()
        figure.canvas.start_event_loop(1 / RENDER_FPS)

    def close(self) -> None:
        from matplotlib import pyplot

        pyplot.close(self._figure)


class _Terminal:
    def show(self, viewer: Viewer, history: History) -> None:
        print(as_text(viewer.scenario, history), flush=True)
        if sys.stdout.isatty():
            time.sleep(1 / RENDER_FPS)

    def close(self) -> None:
        pass


def _open_screen() -> _Window | _Terminal:
    from matplotlib import pyplot

    try:
        figure = pyplot.figure(dpi=100)
    except ImportError:  # The chosen backend needs a display or a toolkit that is not there.
        pass
    else:
        if figure.canvas.required_interactive_framework is not None:
            return _Window(figure)
        pyplot.close(figure)
    print("eh-gym: Matplotlib cannot open a window here, so frames are printed", file=sys.stderr)
    return _Terminal()
