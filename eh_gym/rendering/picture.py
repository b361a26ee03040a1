"""One or more histories of a scenario, side by side: the picture of the viewer and the command."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.gridspec import SubplotSpec
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from eh_gym._utils.files import PathLike
from eh_gym.rendering import panels
from eh_gym.rendering.history import History
from eh_gym.rendering.network_panels import Awake, Charges, Map, Serving
from eh_gym.rendering.panels import Backlog, Levels, NumberedLevels, Packets, Panel, Users
from eh_gym.rendering.style import new_figure, save, styled
from eh_gym.scenario.features import CELL, NETWORK, QOS, SUNLIGHT, TRAFFIC, Feature, has, look_up
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario

Kinds = list[type[Panel]]

# The panels that a feature adds above the subcarriers, and below them.
_OWN_PANELS: dict[Feature, tuple[Kinds, Kinds]] = {
    CELL: ([], []),
    QOS: ([], [panels.Rates]),
    TRAFFIC: ([Backlog, Packets], []),
}
_TIME_AXIS = {CELL: "TTI", SUNLIGHT: "TTI (hours)"}


class Picture:
    """A column of panels for each of `count` histories, all on the same scales.

    The axes are drawn once and kept as a background, so that a frame costs only its data.
    """

    def __init__(self, scenario: Scenario, count: int = 1, title_lines: int = 1) -> None:
        s = self.scenario = scenario
        numbered = s.n_ttis <= 24 and s.n_subcarriers <= 20 and s.n_users <= 100
        grids: Kinds = [NumberedLevels] if numbered else [Users, Levels]
        above, below = look_up(_OWN_PANELS, s)
        kinds: Kinds = [panels.Power, panels.Battery, *above, *grids, *below]
        if has(s, NETWORK):
            numbered, kinds = False, [Map, Charges, Awake, Serving, *above]
        rows = math.ceil(count / (4 if numbered else 2))
        across = math.ceil(count / rows)
        width = max(across * (max(3.3, 0.2 * s.n_ttis) if numbered else 6.4) + 1.2, 7.0)
        heights = [kind.height for kind in kinds]
        height = rows * (sum(heights) + 0.3 * len(kinds) + 0.2 * title_lines) + 0.4
        # Video codecs want sides that are multiples of 16 pixels.
        width, height = (math.ceil(side / 0.16) * 0.16 + 1e-6 for side in (width, height))
        with styled():
            self.figure = new_figure(width, height)
            grid = self.figure.add_gridspec(rows * len(kinds), across, height_ratios=heights * rows)
            self._columns = []
            for index in range(count):
                row, place = divmod(index, across)
                cells = [grid[row * len(kinds) + k, place] for k in range(len(kinds))]
                self._columns.append(self._column(kinds, cells, place == 0, place == across - 1))
                self._columns[-1][0].axes.set_title("\n".join(["Ag"] * title_lines))
            self._add_legend()
        self._canvas = FigureCanvasAgg(self.figure)
        self._tops: list[float | None] = []
        self._background: object = None

    def frame(
        self,
        histories: Sequence[History],
        titles: Sequence[str],
        whole: Sequence[History] | None = None,
    ) -> np.ndarray:
        """RGB pixels (height, width, 3). The axes leave room for `whole`, where it is given."""
        canvas = self._canvas
        with styled():
            self._fit(whole or histories)
            canvas.restore_region(self._background)
            for artist in self._draw(histories, titles):
                self.figure.draw_artist(artist)
                artist.remove()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def save(self, histories: Sequence[History], titles: Sequence[str], path: PathLike) -> None:
        with styled():
            self._fit(histories)
            # Queues run out as an episode ends, so a still shows the map at its middle.
            artists = self._draw(histories, titles, slice(self.scenario.n_ttis // 2 + 1))
        save(self.figure, path)
        for artist in artists:
            artist.remove()

    def _column(
        self, kinds: Kinds, cells: list[SubplotSpec], first: bool, last: bool
    ) -> list[Panel]:
        column = [
            kind(self.figure.add_subplot(cell), self.scenario)
            for kind, cell in zip(kinds, cells, strict=True)
        ]
        *upper, lowest = [panel.axes for panel in column if panel.over_time]
        lowest.set_xlabel(look_up(_TIME_AXIS, self.scenario))
        for axes in upper:
            axes.tick_params(labelbottom=False)
        for panel in column:
            if not first:
                panel.axes.set_ylabel("")
                panel.axes.tick_params(labelleft=False)
            if last and panel.colours is not None:
                room = panel.axes.inset_axes((1.025, 0, 0.035 if not first else 0.02, 1))
                bar = self.figure.colorbar(panel.colours, cax=room, label=panel.key)
                panels.whole_ticks(bar.ax.yaxis)
        return column

    def _add_legend(self) -> None:
        looks = panels.looks_of(self.scenario)
        handles = [
            Patch(**look) if "facecolor" in look else Line2D([], [], **look)
            for look in looks.values()
        ]
        spacing: Fields = {"columnspacing": 1.1, "handlelength": 1.5, "handletextpad": 0.5}
        rows = math.ceil(0.95 * len(looks) / self.figure.get_figwidth())  # An entry takes an inch.
        across = math.ceil(len(looks) / rows)
        self.figure.legend(handles, looks, loc="outside lower center", ncols=across, **spacing)

    def _fit(self, histories: Sequence[History]) -> None:
        """Redraw the background if an axis has to change."""
        needs = [[panel.top(history) for history in histories] for panel in self._columns[0]]
        tops = [None if need[0] is None else max(filter(None, need)) for need in needs]
        if tops == self._tops:
            return
        if self._background is None:
            self._freeze_layout(tops)
        self._set_tops(tops)
        self.figure.canvas.draw()
        self._tops, self._background = tops, self._canvas.copy_from_bbox(self.figure.bbox)

    def _freeze_layout(self, tops: Sequence[float | None]) -> None:
        """Lay out for wide tick labels, so that a frame does not depend on those before it."""
        self._set_tops([None if top is None else 2000 for top in tops])
        ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06).execute(self.figure)
        self.figure.set_layout_engine(None)
        for column in self._columns:
            column[0].axes.set_title("")

    def _set_tops(self, tops: Sequence[float | None]) -> None:
        for column in self._columns:
            for panel, top in zip(column, tops, strict=True):
                if top is not None:
                    panel.fit(top)
        self.figure.align_ylabels()

    def _draw(
        self, histories: Sequence[History], titles: Sequence[str], ttis: slice = slice(None)
    ) -> list[Artist]:
        artists: list[Artist] = []
        for column, history, title in zip(self._columns, histories, titles, strict=True):
            axes = column[0].axes
            place: Fields = {"ha": "center", "va": "bottom", "transform": axes.transAxes}
            artists.append(axes.text(0.5, 1 + 0.05 / column[0].height, title, size=10, **place))
            for panel in column if len(history.rates) else ():
                artists += panel.draw(history.during(ttis) if panel.of_one_tti else history)
        return artists
