"""The Python in the manual and in the docstrings runs."""

import doctest
import re
import sys
from pathlib import Path

import pytest

import factorizations
import hottopixx

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, {})
    assert text.startswith("# ")
    assert [
        link
        for link in re.findall(r"\]\((?!http)([^)#]+)", text)
        if not (page.parent / link).exists()
    ] == []


@pytest.mark.parametrize("package", [hottopixx, factorizations])
def test_the_examples_in_docstrings(package):
    modules = {sys.modules[getattr(package, name).__module__] for name in package.__all__}
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
