"""The docstrings of the public names describe the arguments that the code really takes."""

import inspect
import re

import pytest

import covar_core as cc
from covar_core.copulas.copula import Copula
from covar_core.copulas.joint import JointCopula
from covar_core.indicators.connectedness import Connectedness
from covar_core.innovations.law import Innovation
from covar_core.interactive.results import FittedCopula, FittedMargin, MarginForecast
from covar_core.scenarios.scenario import Scenario
from covar_core.store.runs import Run

FIT = ["params", "std_errors", "loglik", "aic", "bic", "converged", "dated", "summary", "forecast"]
#: The public members of the objects that public functions return, as docs/python.md lists them.
MEMBERS = {
    Run: ["id", "path", "manifest", "tables", "table", "verify"],
    Innovation: ["name", "params", "cdf", "ppf", "logpdf", "expected_shortfall"],
    Copula: ["params", "cdf", "h", "logpdf", "level", "sample", "kendall_tau", "lambda_lower", "lambda_upper"],
    JointCopula: ["logpdf", "sample", "distress_counts"],
    Connectedness: ["table", "total", "to_others", "from_others", "net", "null_value"],
    FittedMargin: [*FIT, "law", "mu", "sigma", "residuals", "pit"],
    FittedCopula: [*FIT, "path"],
    MarginForecast: ["mean", "variance", "residual_variance"],
}
PUBLIC = (
    {name: getattr(cc, name) for name in cc.__all__}
    | {f"figures.{name}": getattr(cc.figures, name) for name in cc.figures.__all__}
    | {f"{kind.__name__}.{name}": getattr(kind, name, None) for kind, names in MEMBERS.items() for name in names}
)
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
#: The classes that users construct.
DEFINITIONS = ["Distribution", "Family", "Forecaster", "Indicator", "Parameter"]


def sections(value):
    """The text under each heading of a NumPy-style docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(value, *headings):
    """The names under these headings that are followed by an indented description."""
    text = "\n".join(sections(value).get(heading, "") for heading in headings)
    entries = re.findall(r"^(\S.*)\n +\S", text, flags=re.MULTILINE)
    return [name.strip(" *\\") for entry in entries for name in entry.partition(":")[0].split(",")]


@pytest.mark.parametrize("name", FUNCTIONS + DEFINITIONS)
def test_parameters_are_those_of_the_signature(name):
    arguments = [argument for argument in inspect.signature(PUBLIC[name]).parameters if argument != "self"]
    if name == "stress":  # It documents each keyword that **scenario accepts.
        arguments = [*(argument for argument in arguments if argument != "scenario"), *Scenario.model_fields]
    assert sorted(described(PUBLIC[name], "Parameters", "Other Parameters")) == sorted(arguments)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_that_returns_a_value_describes_it(name):
    returns_a_value = inspect.signature(PUBLIC[name]).return_annotation not in (None, "None")
    assert bool(sections(PUBLIC[name]).get("Returns", "").strip()) == returns_a_value


@pytest.mark.parametrize("kind", MEMBERS, ids=lambda kind: kind.__name__)
def test_a_returned_object_describes_its_public_attributes(kind):
    attributes = {name for name in MEMBERS[kind] if f"{kind.__name__}.{name}" not in FUNCTIONS}
    assert attributes <= set(described(kind, "Attributes"))
