"""A fit's estimates and diagnostics, as text and as HTML."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

import pandas as pd
from scipy.special import ndtr

from ..copulas.fit import CopulaFit
from ..margins.fitted import MarginFit
from ..present.formats import p_value, yes_no
from .dates import label

_HEADER = ("parameter", "estimate", "std error", "t", "p-value")
_WIDTH = 72


@dataclass(frozen=True, repr=False)
class Summary:
    """A table of estimates. It prints as plain text, and a notebook shows it as HTML."""

    title: str
    facts: dict[str, str]
    rows: list[tuple[str, ...]]
    notes: list[str]

    def __repr__(self) -> str:
        facts = [f"{name:<16}{value}" for name, value in self.facts.items()]
        header, *rows = (f"{name:<16}" + "".join(f"{c:>14}" for c in cells) for name, *cells in [_HEADER, *self.rows])
        notes = [textwrap.fill(note, _WIDTH) for note in self.notes]
        thick, thin = "=" * _WIDTH, "-" * _WIDTH
        return "\n".join([self.title, thick, *facts, thin, header, thin, *rows, thick, *notes])

    def _repr_html_(self) -> str:
        facts = "".join(map(_html_row, self.facts.items()))
        header = "".join(f"<th>{name}</th>" for name in _HEADER)
        rows = "".join(map(_html_row, self.rows))
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # The classes keep a notebook from typesetting a name with dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(self.title)}</strong></p>'
            f"<table>{facts}</table><table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>{notes}</div>"
        )


def summarise(title: str, fit: MarginFit | CopulaFit, index: pd.Index | None, notes: list[str]) -> Summary:
    """The summary of a margin or a copula. The model's own `notes` come before the general ones."""
    facts = {} if index is None else {"Sample": f"{label(index[0])} to {label(index[-1])}"}
    facts |= {
        "Observations": str(fit.nobs),
        "Log-likelihood": f"{fit.loglik:.2f}",
        "AIC": f"{fit.aic:.2f}",
        "BIC": f"{fit.bic:.2f}",
        "Converged": yes_no(fit.converged),
    }
    general = [
        "Standard errors are classical (inverse Hessian), not robust. Each t-statistic tests whether the parameter "
        "is zero, with a two-sided p-value from the normal distribution. Ignore the test for a parameter that "
        "cannot be zero, such as nu."
    ]
    if any(map(math.isnan, fit.std_errors.values())):
        general.append("n/a: the parameter is on a bound, or the Hessian is not negative definite.")
    rows = [_row(name, value, fit.std_errors[name]) for name, value in fit.params.items()]
    return Summary(title, facts, rows, notes + general)


def _row(name: str, estimate: float, error: float) -> tuple[str, ...]:
    if math.isnan(error):
        return name, f"{estimate:#.4g}", "n/a", "n/a", "n/a"
    t = estimate / error
    return name, f"{estimate:#.4g}", f"{error:#.4g}", f"{t:.2f}", p_value(2 * ndtr(-abs(t)))


def _html_row(cells: Iterable[str]) -> str:
    name, *values = map(escape, cells)
    return f"<tr><th>{name}</th>{''.join(f'<td>{value}</td>' for value in values)}</tr>"
