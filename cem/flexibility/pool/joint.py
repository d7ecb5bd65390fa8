"""How closely the forecast errors of members go together."""

import numpy as np

from cem.flexibility.pool.reliability import NORMAL
from cem.model.series import Floats

LEAST_ROWS = 30


def correlation(errors: Floats) -> float:
    """The mean over all pairs of columns, of the normal scores of their ranks. NaN is a gap.

    Ranks make it the same for large and small members, and keep an outage from deciding it.
    """
    # At night no forecast is wrong, which would pass for agreement.
    errors = errors[np.nan_to_num(errors).any(axis=1)]
    scores = np.column_stack([_scores(column) for column in errors.T])
    counts = np.isfinite(scores).sum(axis=1)
    if (counts > 1).sum() < LEAST_ROWS:
        raise ValueError(f"needs {LEAST_ROWS} rows with errors of two or more members, not all 0")
    products = np.nansum(scores, axis=1) ** 2 - np.nansum(scores**2, axis=1)
    return float(np.clip(products.sum() / (counts * (counts - 1)).sum(), 0, 1))


def _scores(errors: Floats) -> Floats:
    known, scores = np.isfinite(errors), np.full(len(errors), np.nan)
    _, kind, counts = np.unique(errors[known], return_inverse=True, return_counts=True)
    if len(counts) > 1:
        shares = (counts.cumsum() - counts / 2) / counts.sum()
        found = np.array([NORMAL.inv_cdf(share) for share in shares.tolist()])[kind]
        scores[known] = (found - found.mean()) / found.std()
    return scores
