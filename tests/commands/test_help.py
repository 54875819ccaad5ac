"""Every command's --help explains its arguments, and its examples are valid commands."""

import argparse
import shlex

import pytest

from copula_covar.cli.main import COMMANDS, build_parser


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_is_explained_and_every_example_parses(name):
    parser = build_parser()
    [command] = [action.choices[name] for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    assert all(action.help for action in command._actions)
    examples = command.format_help().partition("\nexamples:\n")[2].splitlines()
    assert examples
    for program, *words in map(shlex.split, examples):
        assert (program, words[0]) == ("covar", name)
        assert parser.parse_args(words).handler
