"""Builds docstrings.mtx.gz and its name files from the running Python's standard library.

A row is a docstring of some length, and a column is a word.
"""

import ast
import sysconfig
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer

from hottopixx.io import write_matrix

LEFT_OUT = {"site-packages", "test", "tests", "idlelib", "lib2to3", "turtledemo", "encodings"}
COMMONPLACE = "return returns returned used use given optional argument arguments true false method"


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
    names, texts = zip(*docstrings(), strict=True)
    stop_words = [*ENGLISH_STOP_WORDS, *COMMONPLACE.split()]
    counter = CountVectorizer(token_pattern=r"\b[a-z]{3,}\b", stop_words=stop_words, min_df=4)
    counts = counter.fit_transform(texts).astype(np.float32)

    here = Path(__file__).parent
    write_matrix(here / "docstrings.mtx.gz", counts, force=True)
    (here / "docstrings.rows.txt").write_text("\n".join(names) + "\n")
    (here / "docstrings.columns.txt").write_text("\n".join(counter.get_feature_names_out()) + "\n")
