"""Print which modules of Python's standard library import which, as an edge list.

    python sample_graphs/derive_stdlib_imports.py > sample_graphs/stdlib_imports.tsv

A package counts as one module. Modules written in C have no source to read, so they are dead ends.
"""

from __future__ import annotations

import ast
import platform
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

LIBRARY = Path(sysconfig.get_path("stdlib"))
TEST_FOLDERS = {"test", "tests", "idle_test"}


def sources_of(module: str) -> list[Path]:
    paths = [*LIBRARY.glob(f"{module}.py"), *LIBRARY.glob(f"{module}/**/*.py")]
    return [path for path in paths if TEST_FOLDERS.isdisjoint(path.relative_to(LIBRARY).parts)]


def imports_in(source: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def main() -> None:
    print(f"# Imports in the standard library of Python {platform.python_version()}")
    for module in sorted(sys.stdlib_module_names):
        imported = {name for source in sources_of(module) for name in imports_in(source)}
        for name in sorted(imported & sys.stdlib_module_names - {module}):
            print(module, name, sep="\t")


if __name__ == "__main__":
    main()
