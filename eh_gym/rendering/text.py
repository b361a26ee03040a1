"""An episode in plain ASCII, which any terminal or log can hold."""

import numpy as np

from eh_gym.rendering.history import History
from eh_gym.scenario.features import GRID, QOS, has, observation_keys
from eh_gym.scenario.scenario import Scenario, per_user

_SHOWN = 14  # TTIs, which fill 100 columns
_UNITS = (("kW", 1e3), ("W", 1.0), ("mW", 1e-3), ("uW", 1e-6), ("nW", 1e-9))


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


def _bit_rows(history: History) -> dict[str, np.ndarray]:
    if history.dropped is None or history.queued is None:
        return {"rate (bit/s)": history.rates}
    queues = {f"queue {j}": bits for j, bits in enumerate(history.queued.T)}
    return queues | {"delivered (bit)": history.rates, "dropped (bit)": history.dropped}


def as_text(scenario: Scenario, history: History) -> str:
    """A column for each of the latest TTIs."""
    unit, size = power_unit(scenario)
    ttis = range(len(history.rates))[-_SHOWN:]
    flows = ["harvest", "battery", "spent", "spilled"]
    if has(scenario, GRID):
        flows.append("grid")
    rows = {"TTI": [str(tti) for tti in ttis]}
    for name in flows:
        rows[f"{name} ({unit})"] = [f"{getattr(history, name)[tti] / size:.1f}" for tti in ttis]
    if sleeps(scenario):
        rows["radio"] = ["sleep" if asleep else "on" for asleep in history.asleep[-_SHOWN:]]
    for name, bits in _bit_rows(history).items():
        rows[name] = [f"{bits[tti]:.0f}" for tti in ttis]
    for j, margins in enumerate([] if history.margins is None else history.margins.T):
        rows[f"margin {j} (dB)"] = [f"{margins[tti]:z.1f}" for tti in ttis]
    rows["user:MCS on"], marks = [], np.where(history.lost, "x", ":")
    for n in range(scenario.n_subcarriers):
        cells = [(history.users[tti, n], marks[tti, n], history.mcs[tti, n]) for tti in ttis]
        rows[f"subcarrier {n}"] = [
            f"{user}{mark}{mcs}" if mcs else "." for user, mark, mcs in cells
        ]
    margin = max(map(len, rows))
    width = 1 + max([5, *(len(cell) for row in rows.values() for cell in row)])
    lines = [
        (name.ljust(margin) + "".join(cell.rjust(width) for cell in row)).rstrip()
        for name, row in rows.items()
    ]
    key = [] if history.failed is None else ["An x in place of the colon marks a failed block."]
    return "\n".join([caption(scenario, history), *lines, *key, ""])
