"""Runs the manual. A block whose first line is a comment with a file name is saved under that name."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, TRACES

from buslint.protocols import tps99002s_map

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?^```(\w*)\n(.*?)^```", re.M | re.S)


def shell(line):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(["bash", "-c", line], capture_output=True, text=True, env=os.environ | {"PATH": path})


def run_lines(lines):
    for line in lines:
        if "sigrok-cli" not in line or shutil.which("sigrok-cli"):
            done = shell(line)
            assert done.returncode == line.endswith("# exits 1"), f"{line}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_work(page):
    shutil.copytree(TRACES, "traces")
    for skipped, language, text in BLOCK.findall(page.read_text()):
        if skipped or not language:
            continue
        if language == "yaml":
            lines = re.findall(r"- (?:run: )?(buslint .*)", text)
            assert lines
            run_lines(lines)
        elif name := re.match(r"# (\S+\.\w+)\n", text):
            Path(name[1]).write_text(text)
        elif language == "console":
            for line, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                output = shell(line).stdout
                assert doctest.OutputChecker().check_output(expected, output, doctest.ELLIPSIS), output
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], check=True, capture_output=True)
        else:
            assert language == "sh"
            run_lines(text.splitlines())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or re.search(f"(?im)^#+ {anchor.replace('-', '[- ]')}$", target.read_text()), anchor


def test_the_page_on_rules_is_up_to_date():
    assert shell(f"python '{ROOT}/docs/make_rules_page.py'").stdout == (ROOT / "docs/rules.md").read_text()


def test_the_manual_gives_the_assumed_layouts():
    listed = re.findall(r"_layout` \| `(.*)` \|\n", (ROOT / "docs/writing-rules.md").read_text())
    assert listed == [value for name, value in vars(tps99002s_map).items() if name.startswith("ASSUMED_")]


def test_ci_runs_the_readmes_test_command():
    assert BLOCK.findall((ROOT / "README.md").read_text())[1][2] in (ROOT / ".ci/run").read_text()
