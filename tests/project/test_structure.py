"""The direction of imports, and the manual in the docstrings."""

import ast
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name

import pytest
from numpydoc.validate import validate
from support import ROOT

import lgca
import meanfield
import validation

ORDER = ["lgca", "meanfield", "validation", "go_or_grow"]
MODULES = (lgca, lgca.initial, lgca.plot, meanfield, meanfield.plot, validation, validation.measures)


def module_names():
    paths = [path for package in ORDER for path in (ROOT / package).rglob("*.py")]
    return {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}


def is_submodule(base, name, modules):
    """A folder may export a function that has the name of its module."""
    return f"{base}.{name}" in modules and not inspect.isfunction(getattr(import_module(base), name, None))


def imports():
    """Pairs of our modules of which the first imports the second, wherever in the file it does so."""
    modules = module_names()
    for name, path in modules.items():
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            targets = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                targets = [f"{base}.{a.name}" if is_submodule(base, a.name, modules) else base for a in node.names]
            yield from ((name, target) for target in targets if target in modules)


def test_packages_reach_only_lower_ones_and_only_through_their_doors():
    for source, target in imports():
        above, below = source.split("."), target.split(".")
        assert ORDER.index(above[0]) >= ORDER.index(below[0]), f"{source} imports {target}"
        if above[0] != below[0]:
            assert len(below) <= 2 or below[:2] == ["lgca", "_support"], f"{source} imports {target}"


@pytest.mark.parametrize("depth", [2, 9], ids=["folders", "modules"])
def test_imports_form_no_circle(depth):
    graph = TopologicalSorter()
    for pair in imports():
        source, target = (".".join(name.split(".")[:depth]) for name in pair)
        if source != target:
            graph.add(source, target)
    assert len(list(graph.static_order())) > len(ORDER)  # raises CycleError, which names the circle


def test_the_architecture_page_maps_every_folder():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for package in ORDER:
        for init in (ROOT / package).glob("*/__init__.py"):
            assert f"`{init.parent.name}/`" in page
            assert ast.get_docstring(ast.parse(init.read_text("utf-8")))


def public_callables():
    for module in MODULES:
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isfunction(member) or (inspect.isclass(member) and not issubclass(member, Warning)):
                yield f"{module.__name__}.{name}", member
            for key in vars(member) if inspect.isclass(member) else ():
                if not key.startswith("_") and callable(method := getattr(member, key)):
                    yield f"{module.__name__}.{name}.{key}", method


@pytest.mark.parametrize(
    ("name", "member"), dict(public_callables()).items(), ids=lambda x: x if type(x) is str else ""
)
def test_public_arguments_and_results_are_documented_and_typed(name, member):
    missing = {"GL08", "PR01", "PR02", "PR07", "RT01", "RT03"}
    assert [text for code, text in validate(name)["errors"] if code in missing] == []
    function = member.__init__ if inspect.isclass(member) else member
    assert not re.search(r"\bAny\b", str(getattr(function, "__annotations__", "")))


def test_importing_leaves_the_slow_libraries_for_later():
    code = "import sys, meanfield; print(*sys.modules); import validation; print(*sys.modules)"
    first, all_three = map(str.split, subprocess.check_output([sys.executable, "-c", code], text=True).splitlines())
    assert not {"scipy.integrate", "scipy.interpolate"} & set(first)
    assert not {"matplotlib", "numba", "pde", "scipy.signal", "sympy"} & set(all_three)
