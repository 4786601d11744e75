import zipfile

import pytest
from helpers import TRACES, traces


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_the_readme_lists_every_trace():
    assert set(traces()) == {path.name for path in TRACES.glob("*.sr")}


@pytest.mark.parametrize("name", traces())
def test_the_readmes_command_makes_the_trace(cli, name):
    assert cli(*traces()[name], "-o", name).exit_code == 0
    assert members(name) == members(TRACES / name)
