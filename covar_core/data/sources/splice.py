"""Join a downloaded series to its stored history. Both are on the same dates, with NaN in the gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .rescaling import Evidence, Verdict, is_usual, judge

#: Of one price. Yahoo computes its adjusted prices in single precision.
_RELATIVE_NOISE = 1e-6
#: However coarse the prices, a return that moves by more than this is restated.
_WIDEST_TOLERANCE = 0.01


@dataclass(frozen=True)
class Rescaling:
    place: int
    """The position of the first date that both series have."""
    factor: float
    """The new price on that date, divided by the price in the previous download."""
    verdict: Verdict
    """If the verdict is unclear, the splice must not be used."""
    doubt: str
    """Why it is not certain that this is a dividend or a split. Empty if there is no doubt."""


@dataclass(frozen=True)
class Splice:
    values: np.ndarray
    revisions: np.ndarray
    """The new value minus the stored one (in log returns, for prices) where it is restated, and otherwise 0."""
    rescaling: Rescaling | None = None


def splice_levels(old: np.ndarray, new: np.ndarray) -> Splice:
    same = np.isclose(old, new, rtol=1e-9, atol=0)
    return Splice(np.where(same | np.isnan(new), old, new), np.nan_to_num(np.where(same, 0, new - old)))


def splice_prices(old: np.ndarray, new: np.ndarray, delivered: np.ndarray | None = None) -> Splice:
    """Prices on the stored scale, with the stored returns wherever the new ones agree within rounding.

    A dividend or a split rescales every earlier adjusted price, and rounds it afresh. So the two are
    compared by their returns between the dates that both have, and the new rows are chained on.
    `delivered` holds the prices of the previous download, if they were rescaled before they were stored.
    """
    delivered = old if delivered is None else delivered
    known = (old > 0) & (delivered > 0)
    # The adjustments that the history has undone.
    scale = (old[known] / delivered[known])[-1] if known.any() else 1.0
    shared = np.flatnonzero((old > 0) & (new > 0))
    if not len(shared):
        return splice_levels(old, new * scale)
    before, after = old[shared], new[shared]
    change = np.diff(np.log(after / before), prepend=np.log(after[0] / before[0]))
    # Half a unit in each of the two files.
    unit = np.maximum(_last_digit(old[old > 0], before), _last_digit(new[new > 0], after))
    error = unit / np.minimum(before, after) + _RELATIVE_NOISE
    restated = np.abs(change) > np.minimum(error + np.roll(error, 1), _WIDEST_TOLERANCE)

    revisions = splice_levels(old, new).revisions
    revisions[shared] = np.where(restated, change, 0)
    differs = before != after
    if not differs.any() or (not differs.all() and (restated | (change == 0)).all() and not differs[0]):
        # These are plain corrections, so the download is used as it is.
        return Splice(np.where(np.isnan(new), old, new), revisions)

    first, factor, rescaling = int(shared[0]), float(after[0] * scale / before[0]), None
    earlier, confirmed = old[: first + 1][old[: first + 1] > 0], len(shared) > 1 and not restated[1]
    # `scale` includes the rounding error of an earlier download.
    rounding = min(error[0] + error[-1], _WIDEST_TOLERANCE)
    if abs(size := np.log(factor)) > rounding and (known[first] or differs[0]):
        evidence: Evidence = "confirmed" if confirmed else "single" if known[first] else "indirect"
        if evidence == "single" and len(shared) > 1 and abs(size + change[1]) <= rounding:
            evidence = "contradicted"
        verdict = judge(earlier, size, rounding, evidence) if len(earlier) > 1 else "adjustment"
        if verdict == "correction":
            revisions[first] = size
        doubt = "" if confirmed else "only that date shows it"
        doubt = doubt if is_usual(size, rounding) else "the factor does not look like a dividend or a split"
        # Where every stored return is repeated, none depends on the verdict.
        rescaling = Rescaling(first, factor, verdict, doubt if len(earlier) > 1 else "")

    nearest = np.maximum(np.searchsorted(shared, np.arange(len(old)), side="right") - 1, 0)
    drift = np.exp(np.cumsum(revisions[shared]))
    from_old = np.where(np.arange(len(old)) < first, old, old * drift[nearest])
    from_new = new * (before * drift / after)[nearest]
    keep = np.isnan(new) | ((old > 0) & (new > 0))
    return Splice(np.where(keep, from_old, from_new), revisions, rescaling)


def _last_digit(written: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The value of each price's last digit, if `written` has fixed decimals or fixed significant digits."""

    def fits(units: np.ndarray | float) -> bool:
        counts = written / units
        return bool((np.abs(counts - np.round(counts)) < 1e-4).all())

    def decade(values: np.ndarray) -> np.ndarray:
        return 10.0 ** np.floor(np.log10(values))

    # A few round prices do not show that the file is coarser than cents.
    decimals = next((unit for unit in 10.0 ** -np.arange(2, 9) if fits(unit)), 0.0)
    digits = next((unit for unit in 10.0 ** -np.arange(4, 8) if fits(decade(written) * unit)), 0.0)
    return np.maximum(decimals, decade(prices) * digits)
