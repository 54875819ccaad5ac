import datetime as dt
import logging
import re
import uuid
from types import SimpleNamespace

import pandas as pd
import pytest
from markdown_it import MarkdownIt

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.present.grid import plain_grid
from covar_core.present.markdown import to_markdown
from covar_core.store.alerts import Alert, run_alerts, stale_data


def test_names_stay_text_in_markdown():
    names = ["<script>alert(1)</script>", '=HYPERLINK("x")', "A&B_{1}%", "a|b", "../x", "![i](x) *y* `z` \\"]
    page = to_markdown([plain_grid(pd.DataFrame({"name": names, "x": -1.234}))])
    cells = [token.children for token in MarkdownIt().enable("table").parse(page) if token.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert [cell[0].content for cell in cells[2:]] == [item for name in names for item in (name, "−1.234")]


def test_a_missed_week_is_stale_on_saturday_unless_the_study_has_ended():
    saturday, friday, week = dt.date(2024, 3, 9), dt.date(2024, 3, 8), dt.timedelta(7)
    assert not stale_data(make_study({}), friday, saturday)
    assert stale_data(make_study({}), friday - week, saturday)[0].details["age_days"] == 8
    assert not stale_data(make_study({"data": {"end": "2024-03-01"}}), friday - week, saturday)


class Tables:
    id, tables = "run", ()

    def __init__(self, *errors):
        self.manifest = {"created_at": "2024-03-09", "settings": make_study({}).model_dump(mode="json")}
        findings = [("prices", name, pd.Timestamp("2024-03-01"), "spike", "error", "") for name in errors]
        self.table = {
            "findings": pd.DataFrame(findings, columns=["table", "institution", "date", "rule", "severity", "message"]),
            "ranking": pd.DataFrame({"institution": ["A", "B"], "status": "ok"}),
            "forecast": pd.DataFrame(
                {"institution": ["A", "B"], "date": pd.Timestamp("2024-03-15"), "delta_covar": [-0.06, -0.04]}
            ),
        }.get


def test_only_a_new_quarantine_and_a_forecast_past_the_threshold_are_reported():
    study = make_study({"notify": {"delta_covar_below": -0.05}})
    quarantine, threshold = run_alerts(study, Tables("A", "B"), Tables("A"))
    assert quarantine.details["institutions"] == ["B"]
    assert threshold.details["delta_covar"] == {"A": -0.06}
    assert not run_alerts(make_study({}), Tables("A"), Tables("A"))


def test_a_failing_webhook_is_retried_and_logged_without_its_secret(site, monkeypatch, caplog):
    from copula_covar.tasks.notify import send

    monkeypatch.setenv("HOOK", site.url + "/hook/t0ken")
    caplog.set_level(logging.INFO)
    site.post_status = 503
    study = make_study({"notify": {"webhook": "${HOOK}"}, "refresh": {"retries": 1, "backoff_seconds": 0}})
    send(study, "out", [Alert("quarantine", "<!channel>")], "id", logging.getLogger("test"))
    assert [body["text"] for _, body in site.posts] == ["covar, out: &lt;!channel&gt;"] * 2
    assert "could not be sent to the webhook" in caplog.text
    assert "t0ken" not in caplog.text


def told(site, message, event="failure", **notify):
    from copula_covar.tasks.notify import send

    study = make_study({"notify": {"webhook": site.url, **notify}})
    send(study, "out", [Alert(event, message, {"run_id": "r"})], "id", logging.getLogger("test"))
    return site.posts.pop()[1] if site.posts else None


def test_each_chat_service_gets_its_own_form_with_names_as_text(site):
    name = "<!channel> @everyone *A&B* [x](y)"
    assert told(site, name, format="slack") == {
        "text": "covar, out: &lt;!channel&gt; @everyone *A&amp;B* [x](y)",
        "mrkdwn": False,
        "unfurl_links": False,
    }
    discord = told(site, name, format="discord")
    assert discord["allowed_mentions"] == {"parse": []}
    assert [(token.type, token.content) for token in MarkdownIt().parse(discord["content"])[1].children] == [
        ("text", f"covar, out: {name}")
    ]
    assert 1990 < len(told(site, "🏦_" * 900, format="discord")["content"].encode("utf-16-le")) / 2 <= 2000
    teams = told(site, name, format="teams")
    [card] = teams["attachments"]
    assert (teams["type"], card["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert card["content"]["body"][0]["inlines"] == [{"type": "TextRun", "text": f"covar, out: {name}"}]


def test_a_refusal_reaches_the_chat_without_the_file_s_rows(site, tmp_path):
    from prefect.client.schemas.objects import FlowRun
    from prefect.states import Failed

    from copula_covar.tasks.notify import report_failure

    (tmp_path / "p.csv").write_text("date,X\n2020-01-13,123.45\n2020-02-30,1\n")
    with pytest.raises(cc.CovarError, match=r"123\.45") as refusal:
        cc.read_prices(tmp_path / "p.csv")
    parameters = {"study": make_study({"notify": {"webhook": site.url}}), "out": "out"}
    run = FlowRun(flow_id=uuid.uuid4(), name="run", parameters=parameters)
    report_failure(SimpleNamespace(name="flow"), run, Failed(message=str(refusal.value)))
    assert site.posts.pop()[1]["text"].endswith("or delete the row.")


def test_only_the_chosen_events_are_sent(site):
    assert told(site, "x", "published") is None
    assert told(site, "x", "failure", events="published") is None
    assert told(site, "x", "published", events="published")["run_id"] == "r"


def test_notify_tries_the_webhook_and_fails_with_it(site, capsys):
    command = ["notify", "prices.csv", "--set", f"notify.webhook={site.url}"]
    assert (main(command), site.posts[0][1]["event"]) == (0, "test")
    site.post_status = 400
    assert (main(command), main(command[:2]), len(site.posts)) == (2, 2, 2)
    assert re.search(r"(?s)notify\.format.*notify\.webhook is not set", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["serve", "--host", "0.0.0.0"], "PREFECT_SERVER_API_AUTH_STRING"),
        (["serve", "--set", "schedule.cron=saturdays"], "schedule.cron"),
        (["serve", "--set", "schedule.timezone=Frankfurt"], "not a time zone"),
        (["serve", "--set", "notify.webhook=${COVAR_UNSET}"], "COVAR_UNSET is not set"),
        (["serve", "--set", "schedule.cron=0 0 6 * * 6"], "has 6 fields"),
        (["refresh", "--replace", "price"], "Did you mean 'prices'"),
    ],
)
def test_mistakes_are_refused_before_any_server_starts(tmp_path, prices, capsys, monkeypatch, arguments, words):
    monkeypatch.setattr("copula_covar.flows.server.ServerProcess.__init__", lambda *_, **__: pytest.fail("started"))
    prices.to_csv(tmp_path / "prices.csv")
    assert main([*arguments, str(tmp_path / "prices.csv"), "--out", str(tmp_path / "out")]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("backtest.betas=[10, 25, 50]", "each of backtest.betas must be a probability"),
        ("schedule.cron=0 0 6 * * 6", "has 6 fields"),
        ("backtest.seed=99999999999999999999", "backtest.seed must be"),
        ("groups.by=country", "no institution has a country"),
        ('groups.named.big=["A", "D"]', "unknown institution 'D'"),
        ("backtest.enabled=true", "the name '*' is reserved for the pooled backtests"),
    ],
)
def test_validate_refuses_what_a_run_would_refuse_later(tmp_path, prices, capsys, setting, words):
    prices.rename(columns={"C": "*"}).to_csv(tmp_path / "prices.csv")
    assert main(["validate", str(tmp_path / "prices.csv"), "--set", setting]) == 2
    assert words in capsys.readouterr().err
