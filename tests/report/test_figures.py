import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from covar_core.report import figures


def test_the_history_is_each_date_s_mean_from_a_run_or_from_tables(run, tables):
    for source in (run, {"risk": tables["risk"]}):
        lines = {line.get_label(): line.get_ydata() for line in figures.risk_history(source).axes[0].lines}
        for label, column in (("Own VaR", "value_at_risk"), ("CoVaR", "covar"), ("CoES", "coes")):
            wide = tables["risk"].pivot(index="date", columns="institution", values=column)
            assert_allclose(lines[label], 100 * np.nanmean(wide, axis=1))


def test_the_ranking_draws_each_interval_beside_its_name(tables):
    axes = figures.ranking(tables, top=3).axes[0]
    stored = tables["uncertainty"].sort_values("risk_rank").head(3)
    assert [label.get_text() for label in axes.get_yticklabels()] == stored["institution"].tolist()
    ends = [segment[:, 0] for segment in axes.collections[0].get_segments()]
    assert_allclose(ends, 100 * stored[["delta_covar_comparable_lower", "delta_covar_comparable_upper"]])


def test_a_name_is_not_mathematics_and_a_gap_is_not_bridged(tables):
    figure = figures.institution(tables, r"$\oops$")
    figure.savefig(io.BytesIO(), format="svg")
    assert figure.get_suptitle().startswith(r"$\oops$")
    assert np.isnan(figures.institution(tables, "a|b").axes[2].lines[0].get_ydata()).sum() == 3


def test_a_notebook_can_show_a_figure_without_pyplot(tables):
    figure = figures.level(tables)
    assert figure.canvas.manager is None
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_mistakes_are_named(tables):
    with pytest.raises(cc.CovarError, match="Did you mean 'CRASH'"):
        figures.institution(tables, "crash")
    with pytest.raises(cc.CovarError, match="needs the table network"):
        figures.network({"risk": tables["risk"]})
