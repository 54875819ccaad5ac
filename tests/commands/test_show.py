"""covar show."""

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.store import publish


def test_a_section_with_only_charts_says_that_it_has_no_results(synthetic, tmp_path, capsys):
    """130 weeks are enough for the absorption ratio, which is a chart, and too few for spillovers."""
    settings = {name: {"enabled": False} for name in ("backtest", "joint", "vulnerability", "scorecard")}
    settings |= {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
    tables = cc.analyse(synthetic["prices"][:130], progress=False, **settings)
    assert "absorption_ratio" in set(tables["indicators"]["indicator"])
    manifest = publish.describe_run(tmp_path, make_study(settings), {}, tables, tables["risk"]["date"].max(), {})
    publish.promote(tmp_path, publish.publish(tmp_path, manifest, tables, ""))
    assert main(["show", "spillovers", "--out", str(tmp_path)]) == 0
    assert "no results for 'spillovers'" in capsys.readouterr().out
