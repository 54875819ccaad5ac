import base64
import json
import shutil
import subprocess
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pytest

from copula_covar.cli.main import main
from covar_core.present import latex, spreadsheets
from covar_core.report import licensed


def export(run, folder, *flags):
    return main(["export", str(folder), "--out", str(run.path.parents[1]), *flags])


@pytest.fixture(scope="module")
def whole(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole") / "export"
    assert export(run, folder) == 0
    return folder


@pytest.fixture(scope="module")
def public(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("public")
    assert export(run, folder, "--without-data", "--format", "csv", "--format", "html", "--format", "summary") == 0
    return folder


def test_csv_gives_every_table_back_exactly(whole, tables):
    for name, stored in tables.items():
        read = pd.read_csv(whole / "csv" / f"{name}.csv")
        assert list(read) == list(stored)
        for column in stored.select_dtypes("float"):
            np.testing.assert_array_equal(read[column].astype(float), stored[column])
    names = pd.read_csv(whole / "csv" / "forecast.csv")["institution"]
    assert """'=HYPERLINK("x")""" in set(names)
    assert names.str.removeprefix("'").tolist() == tables["forecast"]["institution"].tolist()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@x", " =1", "\t=1", "'quoted"])
def test_csv_guards_what_a_spreadsheet_would_run(tmp_path, text):
    frame = pd.DataFrame({"name": [text, "a=b", None], "value": [-1.5, 2.0, 3.0]})
    assert spreadsheets.write_csv(frame, tmp_path / "t.csv") == 1
    read = pd.read_csv(tmp_path / "t.csv")
    assert read["name"].tolist()[:2] == [f"'{text}", "a=b"]
    assert read["value"].tolist() == [-1.5, 2.0, 3.0]


def test_the_workbook_holds_every_table_and_names_as_text(whole, tables, awkward):
    book = openpyxl.load_workbook(whole / "tables.xlsx", read_only=True)
    assert book.sheetnames[:3] == ["about", "columns", "forecast"]
    assert set(book.sheetnames[2:]) == set(tables)
    cells = [cell for row in book["institutions"].iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {*awkward, "<r>&</r>"} <= {cell.value for cell in cells if cell.data_type == "s"}
    book.close()
    read = pd.read_excel(whole / "tables.xlsx", "forecast", engine="calamine")
    pd.testing.assert_frame_equal(read, tables["forecast"], check_dtype=False, rtol=1e-14)


def test_the_small_workbook_has_dates_by_institutions_in_percent(whole, public, tables, awkward):
    book = openpyxl.load_workbook(whole / "summary.xlsx")
    assert book.sheetnames[:4] == ["Summary", "Institutions", "System", "Share of the shortfall"]
    cells = [cell for sheet in book for row in sheet.iter_rows(max_row=12) for cell in row]
    assert set(awkward) <= {cell.value for cell in cells if cell.data_type == "s"}
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {"How high is risk?", "Who is weak?", "Can it be trusted?"} <= {cell.value for cell in book["Summary"]["A"]}
    for sheet, table, date, column, scale in (
        ("Share of the shortfall", "contributions", "origin", "share", 100),
        ("Drawdown", "vulnerability", "date", "drawdown", 100),
        ("SRISK", "vulnerability", "date", "srisk", 1),
        ("ΔCoVaR in hindsight", "risk", "date", "delta_covar", -100),
    ):
        read = pd.read_excel(whole / "summary.xlsx", sheet, header=1, index_col="Date", engine="calamine")
        stored = scale * tables[table].pivot(index=date, columns="institution", values=column)
        np.testing.assert_allclose(read, stored.loc[read.index, read.columns], atol=1e-4)
        assert read.count().sum() == stored.count().sum()
    now = pd.read_excel(whole / "summary.xlsx", "Institutions", index_col="Identifier", engine="calamine")
    forecast = tables["forecast"].set_index("institution")
    np.testing.assert_allclose(now.loc[forecast.index, "CoVaR (%)"], -100 * forecast["covar"], atol=1e-4)
    shared = pd.read_excel(public / "summary.xlsx", None, engine="calamine")
    assert list(shared) == ["Summary", "Institutions", "System", "Fall in the tail", "Own VaR", "ΔCoVaR in hindsight"]
    assert not shared["Institutions"].filter(regex="Share|Loss|Drawdown|Leverage|SRISK").size


def test_a_table_longer_than_a_sheet_continues_and_says_so(run, tables, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(spreadsheets, "SHEET_ROWS", 700)
    assert export(run, tmp_path, "--format", "xlsx", "--table", "returns") == 0
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None, engine="calamine")
    assert list(sheets) == ["about", "columns", "returns", "returns (2)", "returns (3)"]
    joined = pd.concat(list(sheets.values())[2:], ignore_index=True)
    pd.testing.assert_frame_equal(joined.astype({"periods": "Int64"}), tables["returns"], check_dtype=False, rtol=1e-14)
    assert "continues to “returns (3)”" in capsys.readouterr().out


def test_no_name_names_a_file(whole):
    assert [path.name for path in whole.parent.iterdir()] == ["export"]
    assert all(path.name.translate(dict.fromkeys(b"-_.")).isalnum() for path in whole.rglob("*"))
    figures = list((whole / "figures").glob("*.pdf"))
    assert len(figures) == 28
    assert all(b"/Type3" not in path.read_bytes() for path in figures)


def test_latex_escapes():
    assert latex.escape("A&B_{1}%") == r"A\&B\_\{1\}\%"
    assert latex.escape(r"[\input|x]") == r"{[}\textbackslash{}input\textbar{}x{]}"


@pytest.mark.slow
def test_the_latex_compiles_and_prints_the_names_as_they_are(whole, awkward, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext")
    command = [
        "pdflatex",
        "-halt-on-error",
        "-interaction=batchmode",
        f"-output-directory={tmp_path}",
        "all.tex",
    ]
    subprocess.run(command, cwd=whole / "latex", check=True, capture_output=True)
    printed = subprocess.run(["pdftotext", "all.pdf", "-"], cwd=tmp_path, check=True, capture_output=True)
    assert [name for name in awkward if name not in printed.stdout.decode()] == []


def test_without_data_no_number_of_the_inputs_is_left(public, tables):
    secret = np.concatenate(
        [
            tables["returns"][["ret", "system_ret"]].to_numpy().ravel(),
            tables["prices"]["price"],
            tables["comparison"][["market_cap", "liabilities", "drawdown"]].to_numpy().ravel(),
            tables["vulnerability"][["market_cap", "market_leverage", "drawdown", "beta", "srisk"]].to_numpy().ravel(),
            tables["risk"][["mu", "sigma", "pit", "system_pit"]].to_numpy().ravel(),
        ]
    )
    secret = secret[np.isfinite(secret) & (secret != secret.round(6))]
    files = list((public / "csv").glob("*.csv"))
    assert {"risk", "forecast", "findings"} <= {file.stem for file in files}
    for file in files:
        values = pd.read_csv(file).select_dtypes("float").to_numpy()
        assert not np.isin(values, secret).any(), file.name


def test_without_data_no_column_is_a_return_in_disguise(public, tables):
    """A conditional mean, for one, is the last return on another scale."""
    risk = (
        pd.read_csv(public / "csv" / "risk.csv", parse_dates=["date"]).query("institution == '../x'").set_index("date")
    )
    returns = tables["returns"].query("institution == '../x'").set_index("date")[["ret", "system_ret"]]
    moving = risk.select_dtypes("float").loc[:, lambda frame: frame.nunique() > 20]
    for series in pd.concat([returns, returns.shift()], axis=1, ignore_index=True).T.to_numpy():
        assert moving.corrwith(pd.Series(series, returns.index), method="spearman").abs().max() < 0.9


def test_without_data_says_what_it_left_out(public, tables):
    readme = " ".join((public / "README.txt").read_text("utf-8").split())
    withheld = "contribution_moves, crisis_peaks, group_contributions, group_vulnerability, indicators, prices"
    assert f"Tables left out: {withheld}, regression_design, returns." in readme
    assert "Left out of descriptives: minimum, maximum." in readme
    quoting = tables["findings"].query("rule == 'extreme_move'")["message"]
    assert len(quoting)
    for file in (public / "csv" / "findings.csv", public / "report.html"):
        assert not [message for message in quoting if message[:40] in file.read_text("utf-8")]
    assert not licensed.is_shareable("a_table_of_a_later_release")


def test_without_data_the_page_embeds_no_return(public, whole, parse):
    for folder, hidden in ((whole, False), (public, True)):
        data = json.loads(parse((folder / "report.html").read_text("utf-8")).data)
        view, rows = data["institutions"][0], [name for name, _ in data["packed"]]
        planes = np.frombuffer(zlib.decompress(base64.b64decode(view["series"])), np.uint8).reshape(len(rows), 5, -1)
        assert [not planes[rows.index(name), :4].any() for name in ("ret", "system_ret", "hit")] == [hidden] * 3
        assert (view["diagnostics"] == {}, data["shock"] is None, "history_srisk" not in rows) == (hidden,) * 3


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--table", "riks"], "Did you mean 'risk'"),
        (["--table", "returns", "--without-data"], "leaves this table out"),
    ],
)
def test_bad_requests_write_nothing(run, tmp_path, capsys, flags, words):
    assert export(run, tmp_path / "new", *flags) == 2
    assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_an_earlier_export_is_not_mixed_in(run, whole, capsys):
    assert export(run, whole, "--without-data") == 2
    assert "already exists and is not an empty folder" in capsys.readouterr().err
    assert export(run, whole / "README.txt" / "below") == 2
