"""Means and ratios with 95% intervals over independent draws and training seeds.

Values have the shape (E,), or (S, E) for S training seeds, with NaN in episodes that do not count.
`draws` is as in `Report`. Ratios follow by the delta method.

A percentile's interval holds the delays that the shares of packets within them cannot rule out.
"""

import math
from typing import NamedTuple

import numpy as np

_NORMAL = 1.959963984540054
_FEW = {1: 12.7062, 2: 4.3027, 3: 3.1824, 4: 2.7764, 5: 2.5706, 6: 2.4469}
_SHARE = 0.95


class Ratio(NamedTuple):
    """The sum of `above` over the sum of `below`. With `below` left out, that is a mean."""

    above: np.ndarray
    below: np.ndarray | float = 1.0


def student(freedom: int) -> float:
    """The 97.5% point of Student's t to 0.1%, by Fisher's expansion: the core has no SciPy."""
    z = _NORMAL
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return _FEW.get(freedom) or z + sum(term / freedom**k for k, term in enumerate(terms, 1))


def estimate(
    ratio: Ratio, draws: np.ndarray | None = None, minus: Ratio | None = None
) -> tuple[float, float]:
    """A ratio, or its paired difference from another, and half of the 95% interval."""
    ratios = [ratio] if minus is None else [ratio, minus]
    known = ~np.isnan(np.vstack([above + below for above, below in ratios])).any(axis=0)
    value, errors = 0.0, []
    for sign, each in zip((1, -1), ratios, strict=False):
        above, below = (np.atleast_2d(part)[:, known] for part in np.broadcast_arrays(*each))
        if not below.sum() > 0:
            return math.nan, math.nan
        own = above.mean() / below.mean()
        value += sign * float(own)
        # The delta method: the ratio's error is the mean over seeds of these rows' sums.
        errors.append(sign * (above - own * below) * len(below) / below.sum())
    factors = np.atleast_2d(np.arange(len(known)) if draws is None else draws)[:, known]
    return value, _half_width(errors, factors)


def wilson(met: np.ndarray, draws: np.ndarray | None = None) -> tuple[float, float]:
    """Wilson's interval of a share of episodes, which keeps a width at 0 and at 100%.

    Its sample size is the number of independent episodes that would be as informative.
    """
    share, half = estimate(Ratio(met), draws)
    if math.isnan(share):
        return math.nan, math.nan
    known = ~np.isnan(np.atleast_2d(met)).any(axis=0)
    count = int(known.sum())
    size = float(count)
    if half > 1e-12:
        independent = student(count - 1) ** 2 * share * (1 - share) / (count - 1)
        size *= min(independent / half**2, 1)
    elif draws is not None:  # Nothing shows how alike the episodes of a draw are: assume wholly.
        size = min(len(np.unique(factor[known])) for factor in np.atleast_2d(draws))
    weight = _NORMAL**2 / size
    middle, reach = share + weight / 2, math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low, high = (middle - reach) / (1 + weight), (middle + reach) / (1 + weight)
    return min(max(low, 0.0), share), max(min(high, 1.0), share)


def _half_width(errors: list[np.ndarray], factors: np.ndarray) -> float:
    """Each source of variance is scaled by Student's t for its own degrees of freedom.

    For G draws and S seeds its square is t(G − 1)² V_draws + t(S − 1)² max(V_seeds − V_both, 0).
    One pooled t (Satterthwaite's) is too narrow whenever three seeds happen to agree.
    """
    shared = np.sum([each.mean(axis=0) for each in errors], axis=0)
    variance, freedom = _clustered(shared, factors[0])
    if math.isnan(variance):
        return math.nan
    square = student(freedom) ** 2 * variance
    # What a further factor has in common with the first is already counted, so it is taken off.
    for factor in factors[1:]:
        variance, freedom = _clustered(shared, factor)
        if math.isnan(variance):
            return math.nan
        common = _clustered(shared, factors[0] * (factor.max() + 1) + factor)[0]
        square += student(freedom) ** 2 * max(variance - common, 0)
    for each in errors:
        if (seeds := len(each)) > 1:
            variance = each.sum(axis=1).var(ddof=1) / seeds
            apart = each - each.mean(axis=0)
            common = sum(_clustered(row, factors[0])[0] for row in apart) / (seeds * (seeds - 1))
            square += student(seeds - 1) ** 2 * max(variance - common, 0)
    return math.sqrt(square)


def _clustered(errors: np.ndarray, clusters: np.ndarray) -> tuple[float, int]:
    """The variance of the errors' sum where clusters are independent, and its degrees of freedom.

    With clusters of one size, these are those of a t interval of the clusters' means.
    """
    _, which, sizes = np.unique(clusters, return_inverse=True, return_counts=True)
    count, total = len(sizes), len(errors)
    if count < 2:
        return math.nan, 0
    shares, means = sizes / total, np.bincount(which, errors) / sizes
    # From the clusters' residuals, each corrected for its own pull on the mean.
    variance = np.sum((shares * (means - errors.mean())) ** 2 / (1 - shares))
    if np.ptp(sizes):
        # A large cluster hides its own error, so the others' spread must speak for it too.
        within = np.sum((errors - means[which]) ** 2) / (total - count)
        between = max(means.var(ddof=1) - within * np.mean(1 / sizes), 0)
        variance = max(variance, between * (shares @ shares) + within / total)
    return total**2 * float(variance), count - 1


class Percentile(NamedTuple):
    """Delays are in TTIs. `ends` are the least and most that are plausible, or None."""

    within: np.ndarray  # (S, E, D + 1): the packets with a delay of at most 0 to D
    draws: np.ndarray | None
    value: float
    ends: tuple[int, int] | None = None

    def kept(self, delay: int) -> Ratio:
        return Ratio(self.within[..., delay], self.within[..., -1])

    def with_interval(self) -> tuple[float, float]:
        """The value, and the distance to the farther end of its interval."""
        if self.ends is None:
            return self.value, math.nan
        return self.value, max(abs(end - self.value) for end in self.ends)

    def minus(self, other: "Percentile") -> tuple[float, float]:
        """The difference from a policy on the same episodes, as `with_interval` gives it."""
        return self.value - other.value, max(self._reach(other), other._reach(self))

    def _reach(self, other: "Percentile") -> float:
        """How much further above the other's this percentile could lie than it was seen to.

        If they are a and b, more of the other's packets keep to b than of ours to a - 1. That is
        a difference of shares on the same episodes, so their common luck cancels.
        """
        if self.ends is None or other.ends is None:
            return math.nan
        gap = seen = int(self.value - other.value)
        for theirs in range(other.ends[0], other.ends[1] + 1):
            while (ours := max(theirs + gap + 1, self.ends[0])) <= self.ends[1]:
                lead, half = estimate(other.kept(theirs), self.draws, minus=self.kept(ours - 1))
                if lead + half <= 0:
                    break
                gap = ours - theirs
        return float(gap - seen)


def percentile(delays: np.ndarray, draws: np.ndarray | None) -> Percentile:
    """The least delay that 95% of the delivered packets keep to.

    `delays` is (S, E, D): the number of packets with a delay of 1 to D.
    """
    within = np.concatenate([0 * delays[..., :1], delays], axis=-1).cumsum(axis=-1)
    totals = np.nansum(within, axis=(0, 1))
    if not totals[-1] > 0:
        return Percentile(within, draws, math.nan)
    low = high = int(np.argmax(totals / totals[-1] >= _SHARE))
    found = Percentile(within, draws, float(low))

    def kept(delay: int) -> tuple[float, float]:
        return estimate(found.kept(delay), draws)

    if math.isnan(kept(low)[1]):
        return found
    while low > 1 and sum(kept(low - 1)) >= _SHARE:
        low -= 1
    while high < len(totals) - 1 and np.subtract(*kept(high)) < _SHARE:
        high += 1
    return found._replace(ends=(low, high))
