"""Runs the examples of the README and of docs/, each page in a folder of its own.

A fenced block with `title="name"` is written to that file. In a `console` block, each `$ ` line is
run, and must exit with 0, or with N if it ends in `# exit N`. Each line after it must occur in its
output, where `...` matches anything. `python` blocks share one namespace. Others are not run.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import run
from tests.paths import PROJECT

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```+([^\n]*)\n(.*?)^\1```+$", re.MULTILINE | re.DOTALL)
NAMES = [page.relative_to(PROJECT).as_posix() for page in PAGES]
pages = pytest.mark.parametrize("page", PAGES, ids=[name.removeprefix("docs/") for name in NAMES])


def output_of(line):
    command, code = re.fullmatch(r"(.*?)(?:\s*# exit (\d+))?\s*", line, re.DOTALL).groups("0")
    if command.startswith("smagic ") and not re.search(r"[|&;<>$*`]", command):
        return run(*shlex.split(command, comments=True)[1:], exit=int(code)).output
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == int(code), f"$ {line}\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


def occurs(expected, output):
    """Widths of columns may differ, but a figure may not be part of a longer one."""
    pattern = ".*".join(r"\s+".join(map(re.escape, part.split())) for part in expected.split("..."))
    ending = r"(?!\.?\d)" if expected.rstrip()[-1].isdigit() else ""
    return re.search(pattern + ending, output, re.DOTALL) is not None


def run_console(text):
    for session in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *expected = session.splitlines()
        output = output_of(command)
        for line in filter(str.strip, expected):
            assert occurs(line, output), f"$ {command}\nlacks: {line}\n{output}"


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for indent, info, body in FENCE.findall(text):
        body = re.sub(f"^{indent}", "", body, flags=re.MULTILINE)
        if title := re.search(r'title="([^"]+)"', info):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(body, "utf-8")
        elif info.strip() == "console":
            run_console(body)
        elif info.strip() == "python":
            exec(compile(body, name, "exec"), namespace)


@pages
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page.read_text("utf-8"), page.name)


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
    "block",
    [
        "console\n$ smagic example\nno such line",
        "console\n$ echo 2400\n240",
        "console\n$ smagic example  # exit 1",
        "console\n$ false",
        "python\nassert False",
    ],
)
def test_a_wrong_example_fails(block):
    with pytest.raises(AssertionError):
        run_page(f"```{block}\n```", "page")
