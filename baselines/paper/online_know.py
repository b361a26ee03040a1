"""Online-Know (Algorithm 4): even spending of the harvest that the Markov chain makes likeliest.

The environment runs lines 1-13 and 29-40: it charges the battery, and its "budget" action runs the
bit loader up to a limit. The policy is the lines between, which choose that limit.

    P      matrix, the transition probabilities
    s      state; its interval starts at ω[s] = state * width
    T - i  ahead, the number of TTIs after this one
    Σ p^h  forecast, the harvest that is expected in those TTIs
"""

import numpy as np

from eh_gym.episodes.harvest import training_hours
from eh_gym.episodes.markov_chain import count_transitions, harvest_state
from eh_gym.scenario.features import SUNLIGHT, has
from eh_gym.scenario.scenario import Scenario

from ..common.playing import Causal, View, budget_action


class OnlineKnow(Causal):
    """Algorithm 4. On a solar trace, the chain is fitted to the hours of the training split."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        matrix = np.array(scenario.transition_matrix)
        if has(scenario, SUNLIGHT):
            harvest, _ = training_hours(scenario)
            matrix = count_transitions(harvest, scenario.max_harvest, len(matrix))
        # Lines 20-23 are run once for every first state, into a table [ahead, first state].
        state, width = np.arange(len(matrix)), scenario.max_harvest / len(matrix)
        likeliest = matrix.argmax(axis=1)
        self._forecast = np.zeros((scenario.n_ttis, len(matrix)))
        for ahead in range(1, scenario.n_ttis):
            state = likeliest[state]  # line 21
            self._forecast[ahead] = self._forecast[ahead - 1] + (state + 0.5) * width  # line 22

    def act(self, view: View) -> np.ndarray:
        """Each cell's "budget" action, (B, 1)."""
        s, now = self.scenario, view.present()
        ahead = s.n_ttis - 1 - now.tti
        state = harvest_state(now.harvest, s.max_harvest, self._forecast.shape[1])  # lines 15-19
        forecast = self._forecast[ahead, state]  # lines 20-23
        saved = (now.battery * ahead - forecast) / (ahead + 1)  # line 24, equation (14)
        limit = now.battery - np.maximum(saved, 0)  # lines 25-28
        return budget_action(limit, now.battery)
