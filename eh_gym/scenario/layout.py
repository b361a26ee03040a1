"""Where a network's stations stand."""

import numpy as np

from eh_gym.scenario.scenario import Scenario


def sites_of(scenario: Scenario) -> np.ndarray:
    """(K,) complex, in metres: a hexagonal grid, filled from the centre and anticlockwise."""
    steps = np.arange(-scenario.n_stations, scenario.n_stations + 1)
    points = np.add.outer(steps, steps * np.exp(1j * np.pi / 3)).ravel()
    order = np.lexsort([np.angle(points).round(9) % (2 * np.pi), abs(points).round(9)])
    return points[order[: scenario.n_stations]] * (scenario.station_distance or 0.0)
