"""The monitor's tables."""

from __future__ import annotations

from ..config.study import Study
from ..data.panel import Panel
from ..models.fitted import selected_models
from ..models.pair import Results, pairs_of
from .comparison.analysis import comparison
from .moves.analysis import moves
from .network.analysis import network
from .risk.analysis import FanOut, Tables
from .suspects.analysis import without_suspects
from .uncertainty.analysis import uncertainty


def monitor(panel: Panel, study: Study, tables: Tables, fan_out: FanOut) -> list[Results]:
    """`tables` are those of `estimate_panel`."""
    pairs, models = pairs_of(panel), selected_models(tables["margin_fits"], tables["forecast"])
    return [
        Results(_context(panel)),
        *comparison(panel, pairs, models, study, tables, fan_out),
        moves(panel, models, study, tables, fan_out),
        *uncertainty(panel, pairs, models, study, tables, fan_out),
        *without_suspects(panel, study, tables, fan_out),
        *network(panel, study, fan_out),
    ]


def _context(panel: Panel) -> Tables:
    """The inputs that the report and `covar explain` show."""
    prices = panel.prices.rename_axis(index="date", columns="institution").stack().dropna()
    tables = {"prices": prices.rename("price").reset_index()}
    if (crises := panel.inputs.crises) is not None and len(crises):
        tables["crises"] = crises[["name", "start", "end"]]
    return tables
