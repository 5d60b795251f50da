"""The installed package works without the checkout. Dependencies are borrowed, not installed."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.paths import PROJECT

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def call(*command, **settings):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("smagic-*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "-c", "commit.gpgsign=false", "commit", "--no-verify", "-m", "All")
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_installs_and_solves_an_example(package, tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)  # inside a git hook, these would lead to the real repository
    source, site = tmp_path / "source", tmp_path / "site"
    for name in "smagic", "grammar", "models", "data":
        shutil.copytree(PROJECT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", ".gitignore":
        shutil.copy(PROJECT / name, source)
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(source))
    shutil.rmtree(source)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(site))
    where = call(sys.executable, "-c", "from smagic.resources import *; print(bundled('grammar'))")
    assert where.startswith(str(site))
    call(site / "bin" / "smagic", "example", "farmer")
    result = json.loads(call(site / "bin" / "smagic", "solve", "farmer.smg", "--json"))
    assert result["objective"] == pytest.approx(108390)
