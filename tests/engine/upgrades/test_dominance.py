"""The front of many alternatives, against a comparison of every pair."""

import numpy as np
import pytest

from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.dominance import undominated


@pytest.mark.parametrize("costs", [1, 7, 300, 10**6])
@pytest.mark.parametrize("figures", [2, 3])
def test_only_the_first_of_the_unbeaten_stay_and_rounding_makes_no_difference(figures, costs):
    random = np.random.default_rng(costs)
    exact = random.integers(1, costs + 1, (figures, 600))
    exact[0] = costs - exact[1] + random.integers(1, 4 + costs // 20, 600)  # dearer is mostly better
    covers = (exact[:, :, None] <= exact[:, None]).all(axis=0)
    beats = covers & (~covers.T | np.triu(covers, 1))
    rounded = exact * (1 + 2e-16 * random.integers(-2, 3, exact.shape))
    front = undominated(rounded, 600, Deadline.after(600))
    assert sorted(front) == np.flatnonzero(~beats.any(axis=0)).tolist()
    assert (np.diff(exact[0, front]) >= 0).all()
    assert undominated(rounded, len(front) - 1, Deadline.after(600)) is None
