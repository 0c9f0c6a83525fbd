"""The layers are those in the manual, modules keep their secrets, and heavy imports wait."""

import ast
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest

import samples

PACKAGE = samples.ROOT / "python" / "guesswork"


def documented_layers():
    """For each name in the first column of the manual's table, the number of its row."""
    page = (samples.ROOT / "docs" / "explanation" / "architecture.md").read_text("utf-8")
    table = page.partition("| Layer |")[2].partition("\n\n")[0]
    rows = enumerate(re.findall(r"(?m)^\|([^|]*)", table))
    return {name: row for row, cell in rows for name in re.findall(r"`(\w+)`", cell)}


def imports():
    """For each module, the modules of the package that it imports anywhere."""
    files = {}
    for path in PACKAGE.rglob("*.py*"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        if path.suffix in (".py", ".pyi"):
            files[".".join(parts).removesuffix(".__init__")] = path, ".".join(parts[:-1])
    graph = {}
    for module, (path, package) in files.items():
        graph[module] = set()
        # The stub of the compiled core names some types, but the core imports nothing.
        if path.suffix == ".pyi":
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = resolve_name("." * node.level + (node.module or ""), package)
                named = (f"{source}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in files else source for name in named}
    return graph


def test_layers_and_no_cycles():
    graph, order = imports(), documented_layers()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)
    del graph["guesswork"]
    assert {module.split(".")[1] for module in graph} == set(order)
    for module, used in graph.items():
        own = order[module.split(".")[1]]
        assert all(order[other.split(".")[1]] <= own for other in used), module


def test_a_qubit_solve_imports_only_numpy():
    heavy = {"scipy", "sympy", "matplotlib", "typer", "rich", "distributed", "openpyxl"}
    code = "import sys, guesswork as gw; gw.solve(gw.ensembles.bb84()); print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_no_two_classes_share_a_name():
    sources = (path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^class (\w+)", text))
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_top_level_has_names_with_an_underscore():
    inner = [path for path in PACKAGE.glob("*/**/_*.py") if path.name != "__init__.py"]
    assert inner == []


@pytest.mark.slow
def test_no_module_reaches_into_anothers_private_names():
    of_named_tuples = {"_replace", "_asdict", "_fields"}
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
        defined |= {getattr(node, "id", None) or getattr(node, "attr", None) for node in stored}
        for node in nodes:
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                is_inherited = getattr(node.value, "id", None) == "self"
                assert is_inherited or node.attr in defined | of_named_tuples, (path, node.attr)


@pytest.mark.slow
def test_the_verifier_uses_nothing_of_the_solver():
    for module, used in imports().items():
        if module.startswith("guesswork.verify"):
            assert not any(other.split(".")[1] in ("methods", "solve") for other in used), module
    manifest = (samples.ROOT / "rust" / "check" / "Cargo.toml").read_text("utf-8")
    assert "path" not in manifest
