"""Positive definite correlation matrices of many series with missing values.

Inputs are (rows, series) scores with a mean near 0 and a variance near 1, and NaN where one is missing.
"""

from __future__ import annotations

import numpy as np

from ..numerics.kernel import Array

#: At least 2% of each series' variance is idiosyncratic, which keeps a one-factor matrix invertible.
_MAX_LOADING = 0.99
_FACTOR_STEPS = 50


def to_correlation(moments: Array) -> Array:
    """The correlation matrix of a matrix of second moments, or of each matrix in a stack."""
    scale = 1 / np.sqrt(np.diagonal(moments, axis1=-2, axis2=-1))
    return moments * (scale[..., :, None] * scale[..., None, :])


def one_factor(correlation: Array) -> Array:
    """The nearest one-factor correlation matrix, by least squares on the off-diagonal entries."""
    values, vectors = np.linalg.eigh(correlation)
    loadings, others = vectors[:, -1] * np.sqrt(values[-1]), correlation - np.diag(correlation.diagonal())
    for _ in range(_FACTOR_STEPS):
        # Each loading's best value, given the others. Half steps keep them from overshooting together.
        best = others @ loadings / np.maximum(loadings @ loadings - loadings**2, 1e-12)
        loadings = np.clip((loadings + best) / 2, -_MAX_LOADING, _MAX_LOADING)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def sample_correlation(scores: Array, weights: Array) -> Array:
    """The correlation matrix with a weight for each row.

    Missing scores are imputed from a one-factor model of the pairwise correlations.
    """
    present = ~np.isnan(scores)
    known = np.where(present, scores, 0.0)
    products = known.T * weights @ known
    if not present.all():
        squares = np.square(known).T * weights @ present
        pairwise = products / np.sqrt(np.maximum(squares * squares.T, 1e-300))
        [products] = sums_of_products(scores, weights[None], one_factor(pairwise))
    return to_correlation(products)


def sums_of_products(scores: Array, weights: Array, correlation: Array) -> Array:
    """The weighted sum of the rows' outer products, for each row of `weights`.

    A product with a missing score is replaced by its expectation under `correlation`, given the observed scores. The
    sum is therefore positive semi-definite, and missing values do not bias a series' correlations towards zero.
    """
    missing, size = np.isnan(scores), scores.shape[1]
    completed, sums = np.where(missing, 0.0, scores), np.zeros((len(weights), size, size))
    if missing.any():
        precision, patterns = np.linalg.inv(correlation), dict[bytes, list[int]]()
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            patterns.setdefault(missing[row].tobytes(), []).append(row)
        for rows in patterns.values():
            absent = np.flatnonzero(missing[rows[0]])
            covariance = np.linalg.inv(precision[np.ix_(absent, absent)])
            completed[np.array(rows)[:, None], absent] = -completed[rows] @ precision[:, absent] @ covariance
            sums[:, absent[:, None], absent] += weights[:, rows].sum(axis=1)[:, None, None] * covariance
    return sums + (completed.T * weights[:, None, :]) @ completed
