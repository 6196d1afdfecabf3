"""The examples in the docstrings, the README, docs/ and --help run, and print what they show."""

import doctest
import inspect
import pkgutil
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import networkx as nx
import pytest

import gpurel
from gpurel.formats.read import READERS
from gpurel.problem.options import DECLARED
from gpurel.tables import limits
from tests.places import EXAMPLE, ROOT
from tests.test_interface import commands

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLE.parent, tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


def on_any_backend(text):
    return text.replace("on cuda", "on numba")


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return super().check_output(want, on_any_backend(got), optionflags)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_docstrings():
    runner, names = doctest.DocTestRunner(Checker()), {"gpurel": gpurel, "nx": nx}
    for name in [
        "gpurel",
        *(module.name for module in pkgutil.walk_packages(gpurel.__path__, "gpurel.")),
    ]:
        for test in doctest.DocTestFinder().find(import_module(name), globs=names):
            runner.run(test)
    assert (runner.failures, runner.tries > 30) == (0, True)


@pytest.mark.parametrize("name", gpurel.__all__)
def test_every_public_name_has_an_example(name):
    assert ">>>" in inspect.getdoc(getattr(gpurel, name))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, command):
    test = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner(Checker()).run(test).failed == 0
    for line, shown in re.findall(
        r"^\$ gpurel (.*)\n((?:[^$].*\n)*)", "".join(blocks(page, "console")), re.MULTILINE
    ):
        status, out, _ = command(*shlex.split(line))
        assert (status, on_any_backend(out)) == (0, shown)
    for code in blocks(page, "python"):  # these need a cluster
        compile(code, page.name, "exec")
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)#"]*)#?([^)"]*)', page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), (target, anchor)


def test_the_readmes_first_command(command):
    line = blocks(PAGES[0], "sh")[0].rpartition("bin/gpurel ")[2]
    assert command(*line.split())[1] == blocks(PAGES[0], "text")[0]


@pytest.mark.parametrize("name", sorted(set(commands()) - {"doctor", "warmup"}))
def test_the_example_of_each_help(command, name):
    Path("links.csv").write_text("from,to\nBirch,Alder\nCedar,Birch\nCedar,Alder\n")
    Path("valves.csv").write_text("link,node\n0,Alder\n")
    example = command(name, "--help")[1].rpartition("  gpurel ")[2]
    status, out, _ = command(*example.split())
    assert (status, example.split()[0], bool(out)) == (0, name, True)


def test_the_reference_is_complete():
    api, formats = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "formats.md"))
    assert [name for name in (*gpurel.__all__, *DECLARED) if f"`{name}" not in api] == []
    assert [name for name in READERS if f"`{name}`" not in formats] == []
    assert all(
        f"{limit:,}" in formats
        for limit in (limits.NODES, limits.EDGES, limits.FIELDS, limits.LINE)
    )
