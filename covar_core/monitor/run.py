"""The monitor's tables."""

from __future__ import annotations

from ..config.study import Study
from ..data.panel import Panel
from ..estimation.pair import Results, pairs_of
from ..estimation.run import FanOut, Tables
from .comparison import comparison
from .models import selected_models
from .moves import moves
from .network import network
from .suspects import without_suspects
from .uncertainty import uncertainty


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
