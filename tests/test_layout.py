"""Packages import only from those above them, and only one knows the sampler."""

import ast
from pathlib import Path

import pytest

import fertzoo

ORDER = [
    "curves",
    "tables",
    "likelihoods",
    "results",
    "inference",
    "comparison",
    "classical",
    "simulate",
    "datasets",
    "plots",
]
ROOT = Path(fertzoo.__file__).parent


def imports(package):
    """What a package's modules import at their top level; a thin door imports when it is opened."""
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("package", ORDER)
def test_imports_follow_the_layout(package):
    names = list(imports(package))
    ours = {name[1] for name in names if name[0] == "fertzoo" and name[1:]}
    assert not ours & {*ORDER[ORDER.index(package) + 1 :], "cli"}
    libraries = {name[0] for name in names}
    assert "nutpie" not in libraries or package == "inference"
    assert "pymc" not in libraries or package not in ("curves", "tables")


def test_every_public_name_exists_and_is_described():
    assert all(getattr(fertzoo, name).__doc__ for name in fertzoo.__all__)
