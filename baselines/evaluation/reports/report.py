"""The outcome of a comparison."""

import dataclasses
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.files import Json, PathLike, write_text
from eh_gym.rendering.style import Figure
from eh_gym.scenario.presets import Fields
from eh_gym.scenario.scenario import Scenario

from . import plots, storage, tables
from .latex import latex_text
from .measures import BY_LABEL, NO_YARDSTICK, Arrays
from .summary import Keys, Summary
from .tables import layout


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """What each policy did in each episode. `compare` makes one, and `print` shows its table.

    Below, E is the number of episodes, J of users and S of a row's training seeds. A field "by
    label" is a dict with an array for each policy, which is (E,) unless stated. It holds NaN where
    the policy has no schedule, and the mean over seeds for a row of several. Energy is in W·TTI:
    the watts that it sustains for one TTI.

    Attributes:
        scenario: The scenario that was played.
        seed: The seed of the episodes.
        rates: By label, the total rate in bit/s; with traffic, the bits delivered.
        spilled: By label, the harvested energy that the battery had no room for.
        grid: By label, the energy drawn from the grid.
        shortfall: By label, the rate lacking from the users' minimum rates, summed, in bit/s.
        fairness: By label, Jain's index of the users' rates.
        references: The rates of the policy that differences are taken from, then of online-dp.
        yardstick: (E,) the optimum's rate or a bound on it, NaN where the episode is infeasible.
            Of the causal ceiling only the mean is a bound. With no yardstick, all are NaN.
        yardstick_name: "optimum", a name that ends in "bound", "causal ceiling" or "none".
        notes: Sentences that are printed under the table.
        version: The version of eh-gym that made the report.
        spent: By label, the energy used from battery and grid. None in the oldest reports.
        draws: (E,) numbers that are equal for episodes which replay the same data, or a row of them
            for each of harvests, gains and packets that are replayed apart. None where all
            episodes are independent.
        runs: For each row of several training seeds, the fields by label as arrays (S, E, ...),
            as in `runs["ppo"]["rates"]`. None where there is no such row.
        offline: The labels of the policies that see the future.
        offered: (E, J) the bits that arrived. This and the next three are None without traffic.
        dropped: By label, (E, J) the bits that missed their deadline.
        delays: By label, (E, D) the number of packets delivered with a delay of 1 to D TTIs.
        asleep: By label, the number of silent TTIs.
        reference_measures: The first reference's arrays, under the names of the fields by label.
        measures: By name and then by label, your own measures, as in `measures["cycles"]["naive"]`.
            With your own reward it also has "return", on imperfect links "sent_blocks" and
            "failed_blocks", and in a network "handovers". None if it is empty.
        setup: What made the report, or None in one of an older version. It is a dict of:

            - `env` and `preset`: the id that was played, and the preset that `changes` start from;
            - `changes` and `keywords`: the changed fields, and the environment's other keywords;
            - `generator` and `own_episodes`: its name or None, and whether episodes were given;
            - `policies` and `references`: by label, a list with a dict for each training seed. It
              has the `name`, a baseline's `options` with its defaults, and your own policy's
              `sees`, `action` and the names of its `wrappers`;
            - `command`: the `eh-gym evaluate` that repeats it, or None if that cannot name it all.
        rank_by: The measure that orders the rows, or None for the scenario's own aim.
        ascending: Whether lower values of that measure are better.

    Example:
        >>> from eh_gym.baselines import compare
        >>> report = compare(["naive", "offline-optimal"], episodes=20, references=False)
        >>> report.rates["naive"].shape
        (20,)
        >>> report.summary()["offline-optimal"]["share"]
        1.0
        >>> gain, half_width = report.difference("offline-optimal", "naive")
        >>> gain > half_width
        True
    """

    scenario: Scenario
    seed: int
    rates: Arrays
    spilled: Arrays
    grid: Arrays
    shortfall: Arrays
    fairness: Arrays
    references: Arrays
    yardstick: np.ndarray
    yardstick_name: str
    notes: list[str] = field(default_factory=list)
    version: str = ""
    # The defaults below also serve pickles from before these fields.
    spent: Arrays | None = None
    draws: np.ndarray | None = None
    runs: dict[str, Arrays] | None = None
    offline: tuple[str, ...] = ()
    offered: np.ndarray | None = None
    dropped: Arrays | None = None
    delays: Arrays | None = None
    asleep: Arrays | None = None
    reference_measures: Arrays | None = None
    measures: dict[str, Arrays] | None = None
    setup: Json | None = None
    rank_by: str | None = None
    ascending: bool = False

    @property
    def feasible(self) -> np.ndarray:
        """(E,) False for the episodes in which no schedule can meet the minimum rates."""
        return ~np.isnan(self.yardstick) | (self.yardstick_name == NO_YARDSTICK)

    def difference(self, name: str, other: str, measure: str | None = None) -> tuple[float, float]:
        """One policy's figure less another's, on the feasible episodes that both played.

        Args:
            name: A label in `rates` or `references`.
            other: The label of the policy to subtract.
            measure: A measure of `summary`, such as "spent", "delay" or one of your own. By
                default it is `rank_by`, or without that the rate.

        Returns:
            The difference, in bit/s for the rate, and half the width of its paired 95% interval.
            The interval covers the independent draws and each row's training seeds. It is NaN with
            one draw.

        Raises:
            ValueError: The report has no such policy, or lacks the measure for it.
        """
        summary = Summary(self)
        measures = {each.key: each for each in summary.measures}
        measure = self.rank_by or "rate" if measure is None else measure
        wanted = measures[checks.choice("measure", measure, measures)]
        arrays = {label: summary.arrays_of(label) for label in (name, other)}
        for label, own in arrays.items():
            if not own.keys() >= set(wanted.reads):
                raise ValueError(f"the report does not have {measure!r} for {label!r}")
        return summary.difference(wanted, arrays[name], arrays[other])

    def summary(self) -> dict[str, dict[str, float]]:
        """Each policy's figures over the feasible episodes, the best policy first.

        Shares are fractions of 1, and a figure that is undefined is NaN. Every measure `key` has
        `key_ci`, half the width of its 95% interval; `qos_met` has `qos_met_low` and
        `qos_met_high` instead.

        Returns:
            By label, a dict with those of these keys that apply:

            - `rate`, `spilled`, `spent`, `grid`, `shortfall`, `fairness`: means over episodes.
            - `share`: the mean rate over the yardstick's.
            - `difference`: the mean rate less the first reference's. In a ranking by another aim,
              it is the difference of that measure, and `share`, `covered` and `score` are left out.
            - `covered`: the share of the way from that reference to online-dp. It is NaN where
              online-dp is not clearly ahead.
            - `bits_per_energy`: the mean rate over the mean energy spent.
            - With minimum rates, `qos_met`: the share of episodes in which every user has its
              minimum; and `score`: `share`, with no rate counted for the other episodes.
            - With traffic, `delivered` and `dropped`: shares of the offered bits; `dropped_5`: the
              same among the users whose deadline is 5; `delay` and `delay_95`: the delivered
              packets' mean and 95th-percentile delay in TTIs; `asleep`: the share of silent TTIs.
              These, `spent` and `bits_per_energy` then also have `key_difference` and
              `key_difference_ci`, paired with the reference.
            - On imperfect links, `bler`: the share of the blocks sent that failed.
            - In a network, `handovers`: how often in an episode a user changes its station.
            - `return` and your own measures: their means, and likewise their differences.
            - `episodes`, `draws`, `seeds`: how many of each the figures rest on.
            - `offline`: 1 if the policy sees the future, else 0.
        """
        return Summary(self).rows

    def save(self, path: PathLike) -> None:
        """Write the whole report as JSON, which `Report.load` reads.

        Args:
            path: The file. It is replaced only once the new one is whole.
        """
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        storage.write_fields(path, fields, self.summary())

    @classmethod
    def load(cls, path: PathLike) -> "Report":
        """Read what `save` or `eh-gym evaluate --json` wrote, in this or an earlier version.

        Args:
            path: The JSON file.

        Returns:
            The report. Its summary is worked out afresh from the episodes' results.

        Raises:
            ValueError: The file is no report, is damaged, or comes from a newer eh-gym.
        """
        return cls(**storage.read_fields(path))

    def to_csv(self, path: PathLike) -> None:
        """Write `summary` as CSV, with a line for each policy and NaN left empty.

        The columns `yardstick`, `reference` and `infeasible` name the first two and count the
        infeasible episodes. A label that a spreadsheet would run gains a leading apostrophe.

        Args:
            path: The file, which is written in UTF-8.
        """
        write_text(path, tables.csv_text(storage.csv_rows(Summary(self))))

    def to_latex(self, path: PathLike, columns: Keys = None) -> None:
        """Write one table for the booktabs package, with the best causal policy in bold.

        Args:
            path: The file, to `\\input` in a `table` environment.
            columns: Keys of `summary` that have an interval, such as `["share", "difference"]`. By
                default, the main ones and your own, as far as they fit one column of two.

        Raises:
            ValueError: The report lacks one of the columns.
        """
        write_text(path, latex_text(Summary(self), columns))

    def table(self, columns: Keys = None) -> str:
        """The table as text, which is what `print` shows.

        Args:
            columns: Keys of `summary` that have an interval, such as `["delay_95", "dropped_5"]`.
                By default, the ranking measure, its difference and as many others as fit.

        Returns:
            The title, one block of rows, and the notes.

        Raises:
            ValueError: The report lacks one of the columns.
        """
        return tables.plain_text(layout(Summary(self), columns))

    def plot(
        self, path: PathLike | None = None, measure: Keys = None, x: str | None = None
    ) -> Figure:
        """Draw each policy's figures with their 95% intervals, as `eh-gym evaluate --plot` does.

        Args:
            path: A file that ends in .pdf, .png or .svg, or None to write none.
            measure: A key of `summary`, or a list with one for each panel. The figure is then one
                column wide, with no title and no notes. By default it has the main measures.
            x: Another measure to draw against, which makes each policy a point.

        Returns:
            The Matplotlib figure, which you can restyle and save again.

        Raises:
            ValueError: The report lacks the measure, or the file has another ending.
            ImportError: Matplotlib, of the `[plot]` extra, is not installed.
        """
        dpi = 150 if measure is x is None else 300  # The others are for a paper.
        return plots.drawn(path, partial(plots.of_report, Summary(self), measure, x), dpi)

    def __repr__(self) -> str:
        return self.table()

    def __setstate__(self, state: Fields) -> None:
        vars(self).update(state if "offline" in state else storage.upgraded(state))


def fields_of(runs: dict[str, list[Arrays]]) -> Fields:
    """The keywords of `Report` for each label's arrays: one set for each of its training seeds."""
    means: dict[str, Arrays] = {}
    stacked = {}
    for label, seeds in runs.items():
        stacks = {name: np.array([seed[name] for seed in seeds], float) for name in seeds[0]}
        for name, stack in stacks.items():
            means.setdefault(name, {})[label] = stack.mean(axis=0)
        if len(seeds) > 1:
            stacked[label] = stacks
    fields = {name: means.pop(name) for name in BY_LABEL if name in means}
    return fields | {"measures": means or None, "runs": stacked or None}
