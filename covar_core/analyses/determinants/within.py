"""One fixed-effects regression, with its two covariances.

linearmodels' `PanelOLS` fits it, on data from which this module has removed the fixed effects. Letting `PanelOLS`
remove them would change results: it refuses nearly collinear regressors that can be fitted, and on a large panel it
removes two-way effects by an iteration that stops at 1e-8.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...errors import FitError

if TYPE_CHECKING:
    from linearmodels.panel import PanelOLS

#: A column whose norm shrinks to this share of its original norm holds only rounding error.
_ROUNDING = 1e-9
#: The normal equations square a design's condition number, so closer than this no digit is safe.
_COLLINEAR = 1e-6
#: Switches off linearmodels' small-sample scaling, because `fit_within` applies its own.
_UNSCALED: dict[str, Any] = {"auto_df": False, "count_effects": False, "debiased": False}


@dataclass(frozen=True)
class Covariance:
    matrix: np.ndarray
    df: int
    unrepaired: np.ndarray | None = None
    """The matrix as estimated, if that was not positive semi-definite."""

    @property
    def repaired(self) -> bool:
        return self.unrepaired is not None

    def test(self, weights: np.ndarray, coef: np.ndarray) -> tuple[float, float]:
        """The standard error and two-sided p-value of `weights @ coef`. A zero variance has no p-value."""
        from scipy.special import stdtr

        variance = weights @ self.matrix @ weights
        if variance <= 1e-12 * (weights**2 @ np.diag(self.matrix)):
            return 0.0, np.nan
        error = float(np.sqrt(variance))
        return error, float(2 * stdtr(self.df, -abs(weights @ coef) / error))

    def margin(self, error: float) -> float:
        """Half the width of the 95% interval that goes with `test`."""
        from scipy.special import stdtrit

        return float(stdtrit(self.df, 0.975)) * error


@dataclass(frozen=True)
class WithinFit:
    terms: list[str]
    """The regressors that were kept, in the order of `coef`."""
    dropped: dict[str, str]
    """The others, each with the reason."""
    coef: np.ndarray
    clustered: Covariance
    driscoll_kraay: Covariance
    bandwidth: int
    adj_r2: float
    adj_r2_within: float
    autocorrelation: np.ndarray
    """The first-order autocorrelation of each kept regressor, net of the fixed effects."""
    std_dev: np.ndarray
    """The standard deviation of each kept regressor, net of the fixed effects."""


def fit_within(
    y: np.ndarray,
    x: pd.DataFrame,
    institution: np.ndarray,
    period: np.ndarray,
    *,
    bandwidth: int,
    time_effects: bool = False,
) -> WithinFit:
    """Regress `y` on `x` and an effect for each institution.

    The clustered covariance is Thompson's `V_institution + V_period - V_white`, with negative eigenvalues
    set to zero. Driscoll and Kraay's has a Bartlett kernel. Each is scaled by
    `G/(G-1) * (n-1)/(n-K-1)` and tested against t(G-1), where G is the smaller cluster count for the
    first and the number of periods for the second.

    Parameters
    ----------
    y, x
        Shapes (n,) and (n, K), without missing values.
    institution, period
        Integers, each pair at most once. Periods are numbered by the calendar, gaps included.
    bandwidth
        The kernel's lags; fewer if the sample is shorter.

    Raises
    ------
    FitError
        If the data cannot support the regression.
    """
    n, entity, time = len(y), pd.factorize(institution)[0], pd.factorize(period)[0]
    n_entities, n_periods = entity.max(initial=-1) + 1, time.max(initial=-1) + 1
    if min(n_entities, n_periods) < 2:
        raise FitError("clustered errors need at least two institutions and two periods")
    raw = np.column_stack([y, x.to_numpy(dtype=float)])
    within, n_effects = _net_of_effects(raw, entity, time if time_effects else None)
    lengths = np.linalg.norm(within, axis=0)
    absorbed = lengths <= _ROUNDING * np.linalg.norm(raw, axis=0)
    del raw
    effects = "institution and time effects" if time_effects else "institution effects"
    if absorbed[0]:
        raise FitError(f"the {effects} leave no variation in the dependent variable")
    kept, dropped = _independent(within[:, 1:], list(x.columns), absorbed[1:], effects)
    if not kept:
        raise FitError(f"the {effects} absorb every regressor ({', '.join(x.columns)})")
    if (df_resid := n - n_effects - len(kept)) < 1:
        raise FitError(f"{n} rows are too few for {len(kept)} regressors and {n_effects} fixed effects")

    # On columns of one length, a balance sheet in units and a rate in decimals can share a regression.
    scale = lengths[1:][kept]
    within = within[:, [0, *(1 + place for place in kept)]]
    within[:, 1:] /= scale
    bandwidth = min(bandwidth, n_periods - 1)
    # Periods go by their calendar numbers, so that the kernel's lags count the empty ones too.
    over_time = _model(within, period - period.min())
    fit = over_time.fit(cov_type="clustered", cluster_time=True, **_UNSCALED)
    kernel = over_time.fit(cov_type="kernel", kernel="bartlett", bandwidth=bandwidth, **_UNSCALED).cov.to_numpy()
    by_institution = _model(within, entity).fit(cov_type="clustered", cluster_time=True, **_UNSCALED)
    coef = fit.params.to_numpy()
    white = _white(within, coef, entity, time)
    thompson = (by_institution.cov + fit.cov).to_numpy() - white
    # With two periods, each one's scores add up to zero. What rounding leaves of that would look significant.
    varies = np.diag(kernel) > _ROUNDING**2 * np.diag(white)
    kernel = kernel * np.outer(varies, varies)

    def scaled(matrix: np.ndarray, groups: int) -> np.ndarray:
        return matrix / np.outer(scale, scale) * groups / (groups - 1) * (n - 1) / (n - len(kept) - 1)

    clusters = int(min(n_entities, n_periods))
    unexplained = fit.resid_ss / df_resid
    return WithinFit(
        terms=list(x.columns[kept]),
        dropped=dropped,
        coef=coef / scale,
        clustered=_repaired(scaled(thompson, clusters), clusters - 1),
        driscoll_kraay=Covariance(scaled(kernel, n_periods), int(n_periods) - 1),
        bandwidth=int(bandwidth),
        adj_r2=float(1 - unexplained / np.var(y, ddof=1)),
        adj_r2_within=float(1 - unexplained * (n - n_effects) / lengths[0] ** 2),
        autocorrelation=_autocorrelation(within[:, 1:], entity, period),
        std_dev=scale / np.sqrt(n - n_effects),
    )


def _net_of_effects(values: np.ndarray, entity: np.ndarray, time: np.ndarray | None) -> tuple[np.ndarray, int]:
    """The columns after removing the fixed effects, and the number of free effects."""
    within, n_effects = _demeaned(values, entity), int(entity.max()) + 1
    if time is None:
        return within, n_effects
    # The normal equations of the time dummies, net of the institution effects, without forming the dummies.
    present = np.zeros((n_effects, time.max() + 1))
    present[entity, time] = 1
    gram = np.diag(present.sum(axis=0)) - present.T @ (present / present.sum(axis=1, keepdims=True))
    sums = pd.DataFrame(within).groupby(time).sum().to_numpy()
    effects, _, rank, _ = np.linalg.lstsq(gram, sums, rcond=_ROUNDING)
    return within - _demeaned(effects[time], entity), n_effects + int(rank)


def _demeaned(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    return values - pd.DataFrame(values, copy=False).groupby(group).mean().to_numpy()[group]


def _independent(
    x: np.ndarray, names: list[str], absorbed: np.ndarray, effects: str
) -> tuple[list[int], dict[str, str]]:
    """The positions of the columns that are independent of the earlier ones, and why each other column is dropped."""
    kept: list[int] = []
    dropped = {}
    triangle = np.asarray(np.linalg.qr(x, mode="r"))  # The same angles as x, in K rows.
    for place, name in enumerate(names):
        if absorbed[place]:
            dropped[name] = f"absorbed by the {effects}"
            continue
        columns = triangle[:, [*kept, place]] / np.linalg.norm(triangle[:, [*kept, place]], axis=0)
        weights = np.linalg.lstsq(columns[:, :-1], columns[:, -1])[0]
        if np.linalg.norm(columns[:, -1] - columns[:, :-1] @ weights) > _COLLINEAR:
            kept.append(place)
        else:
            others = [names[k] for k, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-4]
            dropped[name] = f"collinear with {', '.join(others)}"
    return kept, dropped


def _model(values: np.ndarray, group: np.ndarray) -> PanelOLS:
    """The regression of the first column on the others, with `group` (0, 1, ...) as the model's time axis.

    `PanelOLS` holds about ten copies of its data, so each group's rows are replaced by the R of their QR
    decomposition. That has at most K + 1 rows and the same cross-products, which are all that the coefficients,
    the residual sum of squares and a group's summed scores depend on. An empty group is a block of zeros.
    """
    from linearmodels.panel import PanelOLS

    sizes, width = np.bincount(group), values.shape[1]
    blocks = np.zeros((sizes.size, min(width, sizes.max()), width))
    for block, rows in zip(blocks, np.split(np.argsort(group), sizes.cumsum()[:-1]), strict=True):
        block[: rows.size] = np.linalg.qr(values[rows], mode="r")
    index = pd.MultiIndex.from_product([range(size) for size in blocks.shape[:2]]).swaplevel()
    frame = pd.DataFrame(blocks.reshape(-1, width), index, copy=False)
    return PanelOLS(frame.iloc[:, :1], frame.iloc[:, 1:], check_rank=False)


def _white(values: np.ndarray, coef: np.ndarray, entity: np.ndarray, time: np.ndarray) -> np.ndarray:
    """White's covariance. It needs every row's own score, so `_model` cannot give it."""
    from linearmodels.panel.covariance import HeteroskedasticCovariance

    return HeteroskedasticCovariance(values[:, :1], values[:, 1:], coef[:, None], entity[:, None], time[:, None]).cov


def _repaired(matrix: np.ndarray, df: int) -> Covariance:
    """The covariance with its negative eigenvalues set to zero (Cameron, Gelbach and Miller)."""
    size = np.sqrt(np.abs(np.diag(matrix))) + np.finfo(float).tiny ** 0.25
    if np.linalg.eigvalsh(matrix / np.outer(size, size))[0] > -1e-10:
        return Covariance(matrix, df)
    values, vectors = np.linalg.eigh(matrix)
    # Taking the negative part away, rather than rebuilding the rest, keeps the digits of small variances.
    clipped = matrix - (vectors * np.minimum(values, 0)) @ vectors.T
    alive = np.diag(clipped) > 1e-10 * size**2
    return Covariance(clipped * np.outer(alive, alive), df, unrepaired=matrix)


def _autocorrelation(x: np.ndarray, entity: np.ndarray, period: np.ndarray) -> np.ndarray:
    order = np.lexsort((period, entity))
    adjacent = (np.diff(entity[order]) == 0) & (np.diff(period[order]) == 1)
    now, before = order[1:][adjacent], order[:-1][adjacent]
    result = np.full(x.shape[1], np.nan)
    for place, column in enumerate(x.T):
        a, b = column[now], column[before]
        if (size := np.sqrt((a @ a) * (b @ b))) > 0:
            result[place] = a @ b / size
    return result
