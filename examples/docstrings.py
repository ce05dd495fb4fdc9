"""Writes docstrings.jsonl: the docstrings of the running Python's standard library."""

import ast
import json
import sysconfig
from collections.abc import Iterator
from pathlib import Path

LEFT_OUT = {"site-packages", "test", "tests", "idlelib", "lib2to3", "turtledemo", "encodings"}


def docstrings() -> Iterator[tuple[str, str]]:
    root = Path(sysconfig.get_path("stdlib"))
    for path in sorted(root.rglob("*.py")):
        parts = path.relative_to(root).with_suffix("").parts
        if LEFT_OUT.intersection(parts):
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                prose = (ast.get_docstring(node) or "").partition(">>>")[0]
                if len(prose.split()) >= 25:
                    yield ".".join([*parts, getattr(node, "name", "__doc__")]), prose


if __name__ == "__main__":
    records = (json.dumps({"name": name, "text": text}) for name, text in docstrings())
    Path("docstrings.jsonl").write_text("".join(f"{record}\n" for record in records))
