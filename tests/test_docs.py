"""Runs the examples of the README and of docs/, on a wheel installed outside the checkout.

Each page has a folder of its own. A fenced block with `title="name"` is written to that file. In a
`console` block, each `$ ` line is run, and must exit with 0, or with N if it ends in `# exit N`.
Each line after it must occur in its output, where `...` matches anything. `python` blocks share
one namespace. Each command of an `sh` block is run, unless it installs, tests, measures or needs a
cluster. A command in the prose is run if it is whole and its input is at hand. Of any other smagic
command, the name and the options are checked. `powershell` blocks are for Windows, and are not run.
`mpiexec` is given two ranks.
"""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests import page_runner
from tests.installing import environment
from tests.page_runner import FENCE
from tests.paths import PROJECT

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
NAMES = [page.relative_to(PROJECT).as_posix() for page in PAGES]
pages = pytest.mark.parametrize("page", PAGES, ids=[name.removeprefix("docs/") for name in NAMES])


@pytest.fixture(scope="session")
def failure_of(installed_wheel):
    """Yield the function that runs a page, and returns its failure. One process serves them all."""
    with subprocess.Popen(
        [sys.executable, "-P", page_runner.__file__],
        cwd=installed_wheel.parent,
        env=environment(installed_wheel),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as runner:

        def run(text, name, folder):
            print(json.dumps([text, name, str(folder)]), file=runner.stdin, flush=True)
            return json.loads(runner.stdout.readline() or '"the process of the pages has ended"')

        yield run
        runner.kill()


@pages
def test_examples(page, failure_of, tmp_path):
    if page == PAGES[0]:  # its first command is given in the project's folder
        for name in "models", "data":
            shutil.copytree(PROJECT / name, tmp_path / name)
    failure = failure_of(page.read_text("utf-8"), page.name, tmp_path)
    assert failure is None, failure


def test_the_notebook(failure_of, tmp_path):
    """What its cells show is checked in tests/api/test_notebook.py."""
    cells = json.loads((PROJECT / "docs/how-to/reservoir.ipynb").read_text("utf-8"))["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    page = "".join(f"```python\n{source}\n```\n" for source in sources)
    assert sources and failure_of(page, "reservoir.ipynb", tmp_path) is None


def test_the_examples_use_the_installed_package(failure_of, installed_wheel, tmp_path):
    page = f"""```python
import smagic, sys
assert smagic.__file__.startswith({str(installed_wheel)!r}) and "tests" not in sys.modules
```
```console
$ command -v smagic
{installed_wheel}
```"""
    assert failure_of(page, "page", tmp_path) is None


@pages
def test_the_scripts_that_are_named_exist(page):
    scripts = re.findall(r"python3? (benchmarks/\S+?\.py)", page.read_text("utf-8"))
    assert [script for script in scripts if not (PROJECT / script).is_file()] == []


@pages
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [name for name in NAMES[1:] if f"({name})" not in readme] == []


@pytest.mark.parametrize(
    "text",
    [
        "```console\n$ smagic example\nno such line\n```",
        "```console\n$ echo 2400\n240\n```",
        "```console\n$ smagic example  # exit 1\n```",
        "```console\n$ false\n```",
        "```python\nassert False\n```",
        "```sh\npip install . && smagic solve absent.smg\n```",
        "```sh\nsrun smagic solve m.smg --no-such-option\n```",
        "```text\nsmagic solve m.smg\n```",
        "Try `smagic example nothing`.",
        "Try `smagic fit nothing FILE`.",
        "Try `smagic solve INPUT [--no-such-option]`.",
        "Try `python something.py`.",
    ],
)
def test_a_wrong_example_fails(text, failure_of, tmp_path):
    assert "AssertionError" in failure_of(text, "page", tmp_path)
