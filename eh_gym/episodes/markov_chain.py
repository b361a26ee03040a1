"""The Markov chain of the harvest (section III): its states, its stationary law and its fit."""

import numpy as np

from eh_gym._utils import checks
from eh_gym._utils.checks import MAX_STATES
from eh_gym.solar import SITES, as_sunlight, load_site


def harvest_state(harvest: np.ndarray, max_harvest: float, n_states: int) -> np.ndarray:
    """The interval (12) of each harvest. Each holds its upper edge, and the first holds 0."""
    edges = np.arange(1, n_states) * (max_harvest / n_states)
    return np.searchsorted(edges, harvest, side="left")


def stationary(matrix: np.ndarray) -> np.ndarray:
    """The long-run law from a uniform start, which periodic and reducible chains have too."""
    lazy = (matrix + np.eye(len(matrix))) / 2
    for _ in range(50):
        lazy = lazy @ lazy
        lazy /= lazy.sum(axis=1, keepdims=True)
    return lazy.mean(axis=0)


def count_transitions(harvest: np.ndarray, max_harvest: float, n_states: int) -> np.ndarray:
    """The maximum-likelihood chain of a series in which NaN marks a gap."""
    states = harvest_state(harvest, max_harvest, n_states)
    known = ~np.isnan(harvest[:-1] + harvest[1:])
    if not known.any():
        raise ValueError("fitting a chain needs at least two consecutive steps")
    counts = np.zeros((n_states, n_states))
    np.add.at(counts, (states[:-1][known], states[1:][known]), 1)
    # A state that is never left must not trap the chain.
    counts[counts.sum(axis=1) == 0] = counts.sum(axis=0)
    return counts / counts.sum(axis=1, keepdims=True)


def fit_chain(trace: object, n_states: int = 7) -> np.ndarray:
    """Fit a scenario's `transition_matrix` to the hours of a solar trace.

    Gaps are skipped. A state that the trace never leaves from gets the states' overall frequencies.

    Args:
        trace: The name of a shipped site, or anything that `trace=` takes.
        n_states: The number of harvest states, which are equal intervals up to the trace's peak.

    Returns:
        The maximum-likelihood matrix, (n_states, n_states), whose rows sum to 1.

    Raises:
        ValueError: The trace cannot be read, or has no two consecutive hours.

    Example:
        >>> fit_chain("miami", n_states=5).shape
        (5, 5)
    """
    n_states = checks.integer("n_states", n_states, most=MAX_STATES)
    shipped = isinstance(trace, str) and trace in SITES
    values = (load_site(trace) if shipped else as_sunlight(trace)).values
    return count_transitions(values, np.nanmax(values), n_states)
