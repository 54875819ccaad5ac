"""The public surface, a line for each thing that a program may rely on. Run it to add new lines to surface.txt."""

import argparse
import inspect
import re
from pathlib import Path

import covar_core as cc
from copula_covar.cli.main import build_parser
from covar_core.config.loading import make_study
from covar_core.copulas.registry import all_dynamics, all_families
from covar_core.forecasters.window import Window
from covar_core.innovations.law import all_distributions
from covar_core.scenarios.scenario import Scenario
from covar_core.store.forecasts import PUBLISHED_FORECASTS
from covar_core.store.runs import open_run
from covar_core.store.tables import SCHEMAS

ROOT = Path(__file__).parents[2]
RECORD = Path(__file__).with_name("surface.txt")


def signature(name, function):
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = f"{parameter.kind.name.lower()} {place}" if "POSITIONAL" in parameter.kind.name else "keyword"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"python {name}({parameter.name}{default}) {where}"


def results():
    """An object of each kind that the manual gives attributes for."""
    copula, law = cc.make_copula("clayton", theta=2), cc.make_innovation("student", nu=5)
    u, v = copula.sample(300, 0).T
    return {
        "open_run": open_run(RECORD.parent / "stores/1"),
        "make_innovation": law,
        "make_copula": copula,
        "connectedness": cc.connectedness(copula.sample(300, 0)),
        "make_joint": cc.make_joint([[1, 0.5], [0.5, 1]]),
        "fit_margin": cc.fit_margin(law.ppf(u)),
        "fit_copula": cc.fit_copula(u, v, "clayton", "static"),
    }


def python():
    for name in cc.__all__:
        value = getattr(cc, name)
        yield from signature(name, value) if inspect.isfunction(value) else [f"python {name}"]
    for name in cc.figures.__all__:
        yield from signature(f"figures.{name}", getattr(cc.figures, name))
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for maker, result in results().items():
        [listed] = re.findall(rf"^\| `{maker}` \|.*\|(.*)\|$", manual, re.MULTILINE)
        for attribute in re.findall(r"`(\w+)`", listed):
            name, value = f"{maker}().{attribute}", getattr(result, attribute)
            yield from signature(name, value) if inspect.ismethod(value) else [f"python {name}"]
    yield from (f"scenario {name}" for name in Scenario.model_fields)
    for kind, found in (("family", all_families()), ("distribution", all_distributions())):
        yield from (f"{kind} {name}({', '.join(p.name for p in each.parameters)})" for name, each in found.items())
    yield from (f"dynamics {name}" for name in all_dynamics())


def plug_ins():
    """The arguments that the manual gives for a model of one's own. The classes have others, which may change."""
    documented = {
        "Forecaster": "name forecast condition",
        "Indicator": "name compute window meaning",
        "Parameter": "name domain bounds start",
        "Family": "name parameters cdf h logpdf tail_dependence examples kendall_tau",
        "Distribution": "name parameters cdf ppf logpdf expected_shortfall",
    }
    for name, arguments in documented.items():
        pattern = re.compile(rf"python {name}\(({arguments.replace(' ', '|')})\b")
        yield from filter(pattern.match, signature(name, getattr(cc, name)))
    attributes = {"ret", "system_ret", "fitted", "states"} & set(Window.__dataclass_fields__)
    yield from (f"python window.{name}" for name in attributes)


def scenarios():
    run = open_run(RECORD.parent / "stores/1-monitor")
    yield from (f"python shock() column {name}" for name in cc.shock(run, replay="2021-04-16", worst=1))
    yield from (f"python stress() column {name}" for name in cc.stress(run))


def series_sources():
    """The settings page lists these keys once, under `data.prices`."""
    for table in ("market", "fx"):
        for key in ("yahoo", "fred", "ecb"):
            if getattr(getattr(make_study({"data": {table: {key: ["USD"]}}}).data, table), key):
                yield f"setting data.{table}.{key}"


def commands():
    [parsers] = [action.choices for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)]
    for name, parser in parsers.items():
        for action in parser._actions:
            for flag in set(action.option_strings or [action.metavar]) - {"-h", "--help"}:
                yield f"covar {name} {flag} = {action.default!r}"
                yield from (f"covar {name} {flag} {choice}" for choice in action.choices or ())


def settings():
    """From the page, which another test holds to the code."""
    page = (ROOT / "docs/settings.md").read_text("utf-8")
    for key, default, meaning in re.findall(r"^\| `(\S+)` \| (.*?) \| (.*) \|$", page, re.MULTILINE):
        yield f"setting {key} = {default.strip('`')}".strip()
        yield from (f"setting {key} {choice}" for choice in re.findall("`(.+?)`", meaning.partition("One of")[2]))
    yield from (f"preset {file.stem}" for file in (ROOT / "covar_core/config/presets").glob("*.toml"))


def tables():
    for table in (*SCHEMAS.values(), PUBLISHED_FORECASTS):
        yield f"table {table.name} by {', '.join(table.key)}".strip()
        for column in (*table.columns, *table.prefixes):
            yield f"column {table.name}.{column.name} {column.kind}"


def current():
    return {*python(), *commands(), *settings(), *tables(), *plug_ins(), *scenarios(), *series_sources()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())), "utf-8")
