import io
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, font_manager
from matplotlib.figure import Figure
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
    with pytest.raises(cc.CovarError, match="The nearest is 'CRASH'"):
        figures.institution(tables, "crashh")
    with pytest.raises(cc.CovarError, match="no values for ENDED"):
        figures.ranking(tables, institutions="ENDED")
    with pytest.raises(cc.CovarError, match="needs the table network"):
        figures.network({"risk": tables["risk"]})


CALLS = {
    "history": ["drawdown"],
    "indicator": ["absorption_ratio"],
    "institution": ["CRASH"],
}


@pytest.mark.parametrize("name", figures.__all__)
def test_each_draws_in_the_user_s_axes_and_nowhere_else(run, name):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert getattr(figures, name)(run, *CALLS.get(name, []), ax=right) is figure
    assert (right.has_data(), left.has_data(), figure.axes, figure.get_suptitle()) == (True, False, [left, right], "")
    figure.savefig(io.BytesIO(), format="png", dpi=30)


@pytest.mark.parametrize("name", [n for n in figures.__all__ if "start" in signature(getattr(figures, n)).parameters])
def test_each_history_keeps_to_its_dates(run, name):
    axes = getattr(figures, name)(run, *CALLS.get(name, []), start="2003-02", end=2003).axes[0]
    first, last = (pd.Timestamp(day).tz_localize(None) for day in dates.num2date(axes.get_xlim()))
    assert pd.Timestamp("2003-01-28") < first < pd.Timestamp("2003-02-08")
    assert pd.Timestamp("2003-12-25") < last < pd.Timestamp("2004-01-04")


def test_the_chosen_institutions_are_drawn_with_their_stored_values(run, tables):
    two = ["CRASH", "a|b"]
    lines = figures.history(run, "drawdown", institutions=["crash", "a|b"]).axes[0].lines
    stored = tables["vulnerability"].pivot(index="date", columns="institution", values="drawdown")
    assert_allclose([line.get_ydata() for line in lines], 100 * stored[two].T)
    mean = figures.risk_history(run, institutions=two).axes[0].lines[-1].get_ydata()
    assert_allclose(mean, 100 * tables["risk"].query("institution in @two").groupby("date")["covar"].mean())
    cut = figures.level(run, institutions="CRASH", end=2002)
    assert cut.get_suptitle().endswith(": only CRASH")
    assert [line.get_label() for line in cut.axes[0].lines] == ["History, in sample", "Its median"]
    for name in ("ranking", "contributions", "watch_list", "network", "spillovers"):
        axes = getattr(figures, name)(run, institutions=two).axes[0]
        assert sorted(label.get_text() for label in axes.get_yticklabels()) == two
    shares = tables["contributions"].query("date == date.max()").sort_values("contribution_rank")["share"]
    assert_allclose(figures.contributions(run).axes[0].lines[0].get_xdata(), 100 * shares.dropna())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"start": "01/02/2003"}, "is not a date such as"),
        ({"start": "2030"}, "This figure covers 2000-"),
        ({"institutions": ["CRASHED"]}, "The nearest is 'CRASH'"),
        ({"institutions": []}, "Name at least one"),
    ],
)
def test_a_bad_choice_is_named(run, arguments, words):
    with pytest.raises(cc.CovarError, match=words):
        figures.level(run, **arguments)


def renamed(tables, name):
    ranking = tables["ranking"].assign(name=tables["ranking"]["name"].replace("CRASH", name))
    return tables | {"ranking": ranking}


def test_a_name_with_a_leading_underscore_is_in_the_legend(tables):
    legend = figures.history(renamed(tables, "_x"), "drawdown", institutions="CRASH").axes[0].get_legend()
    assert legend.get_texts()[0].get_text() == "_x"


@pytest.mark.filterwarnings("error")
def test_a_chinese_name_is_drawn_in_an_installed_font(tables):
    if not any("wqy" in path or "CJK" in path for path in font_manager.findSystemFonts()):
        pytest.skip("needs a Chinese font, such as fonts-wqy-microhei")
    # matplotlib itself warns of each letter that it draws as a box.
    for kind in ("png", "pdf"):
        figures.ranking(renamed(tables, "中国工商银行")).savefig(io.BytesIO(), format=kind)


def test_without_such_a_font_it_says_which_name_and_what_to_install(tables, monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    with pytest.warns(cc.DataWarning, match="letters of 中国工商银行.*Noto Sans CJK"):
        figures.ranking(renamed(tables, "中国工商银行"))
