"""Running the command line inside the test's own process, which saves its start-up."""

import json

from click.testing import CliRunner

from smagic.cli import main


def run(*arguments, exit=0, **runner):
    """Returns click's result, which has stdout, stderr and, for both together, output."""
    result = CliRunner(**runner).invoke(
        main, list(map(str, arguments)), prog_name="smagic", catch_exceptions=False
    )
    assert result.exit_code == exit, result.output
    return result


def run_json(*arguments, exit=0):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(run(*arguments, "--json", exit=exit).stdout, parse_constant=refuse)
