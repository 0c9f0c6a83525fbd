"""Each layer imports only those before it, and nothing heavy loads until it is needed."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import samples

PACKAGE = samples.ROOT / "python" / "guesswork"
LAYERS = (
    "errors _base _core _input "
    "ensemble costs measurement solution paper sequential ensembles formats "
    "methods solve verify exact qap plot cli __main__"
)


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
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = resolve_name("." * node.level + (node.module or ""), package)
                named = (f"{source}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in files else source for name in named}
    return graph


def test_layers_and_no_cycles():
    graph, order = imports(), LAYERS.split()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)
    del graph["guesswork"]
    for module, used in graph.items():
        own = order.index(module.split(".")[1])
        assert all(order.index(other.split(".")[1]) <= own for other in used), module


def test_a_qubit_solve_imports_only_numpy():
    heavy = {"scipy", "clarabel", "sympy", "matplotlib", "typer", "rich", "distributed", "openpyxl"}
    code = "import sys, guesswork as gw; gw.solve(gw.ensembles.bb84()); print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
