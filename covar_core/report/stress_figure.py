"""CoVaR against beta, a line for each family."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from ..present.canvas import new_figure


def draw_curves(curves: pd.DataFrame, institution: str) -> Figure:
    title = f"The system with {institution} in distress, period ending {curves['date'].iloc[0]:%Y-%m-%d}"
    figure, (axes,) = new_figure(title, height=4.6)
    for family, rows in curves.groupby("family", sort=False):
        axes.plot(100 * rows["beta"], 100 * rows["covar"], label=family, linewidth=1.5)
    axes.set(xlabel="beta, the system's quantile level (%)", ylabel="CoVaR (log return, %)")
    axes.legend(frameon=False, title="copula")
    return figure
