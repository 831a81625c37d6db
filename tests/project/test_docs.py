"""The examples in the README, the docs and the docstrings run, and show what they print."""

import doctest
import importlib
import pkgutil
import re
import shlex

import pytest
from support import ROOT

import lgca
import meanfield
import validation
from go_or_grow.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = (lgca, meanfield, validation)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(r"^```(python|pycon|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, text in blocks(page):
        if language == "sh":
            for line in re.findall(r"^go-or-grow (.*)", text, re.MULTILINE):
                assert main(shlex.split(line, comments=True)) == 0, line
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
            examples.globs = names
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(examples, clear_globs=False).failed
        elif "SLURMCluster" not in text:  # needs a cluster
            exec(text, names)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_docstrings(package):
    modules = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    results = [doctest.testmod(importlib.import_module(module.name), optionflags=FLAGS) for module in modules]
    assert sum(result.attempted for result in results) > 0 == sum(result.failed for result in results)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"\w+", " ".join(re.findall("`.*?`", (ROOT / "docs/reference.md").read_text("utf-8")))))
    for module in (*PACKAGES, lgca.initial, lgca.plot, meanfield.plot, validation.measures):
        for name in module.__all__:
            member = getattr(module, name)
            own = [key for key in vars(member) if not key.startswith("_")] if isinstance(member, type) else []
            assert {name, *own} <= listed
