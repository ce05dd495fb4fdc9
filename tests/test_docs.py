"""The code in the manual, in the examples and in the docstrings runs. test_cpp.py runs the C++."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

import factorizations.tensor
import hottopixx

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, factorize):
    Path("examples").symlink_to(ROOT / "examples")
    text, printed = page.read_text(), None
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        assert language in ("python", "pycon", "sh", "text") or page.name == "cpp.md"
        if language == "python":
            exec(code, {"__name__": "__main__"})
        elif language == "sh":
            # Installing and running the tests are what has brought us here.
            commands = [
                c.strip().removeprefix(".venv/bin/") for c in re.split(r"&&|\n", code.strip())
            ]
            others = [c for c in commands if not c.startswith("factorize ")]
            for other in others:
                if other.startswith("python examples/"):
                    runpy.run_path(other.split()[1], run_name="__main__")
                else:
                    assert other.startswith(("python3 -m venv", "pip install", "./run-tests"))
            printed = "".join(
                factorize(c.removeprefix("factorize ")) for c in commands if c not in others
            )
        elif language == "text" and printed and page.name == "README.md":
            # The docstrings, and so the topics, differ a little between versions of Python.
            assert code.split()[0] in printed.replace(",", " ").split()
    assert text.startswith("# ")
    links = re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("background", 0, 0.01),
        ("restoration", 35, 999),
        ("signatures", 0, 3),
        ("single_cell", 0.95, 1),
    ],
)
def test_an_example_draws_its_picture(name, least, most, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / f"{name}.py")
    figure = float(re.findall(r"[\d.]+", capsys.readouterr().out)[-1])
    assert Path(f"{name}.png").exists() and least <= figure < most


@pytest.mark.parametrize("package", [hottopixx, factorizations, factorizations.tensor])
def test_the_examples_in_docstrings(package):
    modules = {sys.modules[getattr(package, name).__module__] for name in package.__all__}
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_reference_is_that_of_todays_docstrings():
    written = runpy.run_path(ROOT / "docs" / "make_reference.py")["reference"]()
    assert written == (ROOT / "docs" / "reference.md").read_text(), "run docs/make_reference.py"
