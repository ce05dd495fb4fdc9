"""The code in the manual, in the examples and in the docstrings runs. test_cpp.py runs the C++."""

import doctest
import re
import runpy
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib.image import imread

from hottopixx.datasets import MissingDataError

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def run_shell(code, factorize):
    """Returns what `factorize` printed. Installing and running the tests have brought us here."""
    printed = ""
    for command in re.split(r"&&|\n", code.strip()):
        command = command.strip().removeprefix(".venv/bin/")
        if command.startswith("factorize "):
            printed += factorize(command.removeprefix("factorize "))
        elif command.startswith("python examples/"):
            runpy.run_path(command.split()[1], run_name="__main__")
        else:
            assert command.startswith(("python3 -m venv", "pip install", "./run-tests"))
    return printed


def check_page(page, factorize):
    text, printed, missing = page.read_text(), "", None
    assert text.startswith("# ")
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        others = ("cpp", "cmake") if page.name == "cpp.md" else ()
        assert language in ("python", "sh", "text", *others)
        if language == "python":
            try:
                exec(code, {"__name__": "__main__"})
            except MissingDataError as error:  # The rest of the page is still checked.
                missing = error
        elif language == "sh":
            printed = run_shell(code, factorize)
        elif language == "text" and page.name == "README.md":
            # The docstrings, and so the topics, differ a little between versions of Python.
            shown, found = (set(re.findall(r"[a-z]+", words)) for words in (code, printed))
            assert len(shown & found) > len(shown) / 2
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    for file, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", prose):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if section else [""]
        assert section in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    if missing:
        raise missing


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_and_its_links_lead_somewhere(page, factorize):
    Path("examples").symlink_to(ROOT / "examples")
    check_page(page, factorize)


@pytest.mark.parametrize(
    "fault",
    [
        "```python\nassert False\n```",
        "```pycon\n>>> 1\n2\n```",
        "```sh\nfactorize nmf absent.csv --rank 2\n```",
        "```sh\nfactorise nmf a.csv --rank 2\n```",
        "```sh\nfactorize inspect a.csv\n```\n```text\nshape, and words never printed\n```",
        "[a page](absent.md)",
        "[a section](#absent)",
    ],
)
def test_a_faulty_page_is_caught(fault, factorize):
    (page := Path("README.md")).write_text("# Title\n\n[Itself](README.md#title)\n")
    check_page(page, factorize)
    page.write_text(f"# Title\n\n{fault}\n")
    with pytest.raises(AssertionError):
        check_page(page, factorize)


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
    figure = float(re.findall(r"\d+\.?\d*|\bnan\b|\binf\b", capsys.readouterr().out)[-1])
    assert least <= figure < most and imread(f"{name}.png")[..., :3].std() > 0.05


SOURCES = [
    path for package in ("hottopixx", "factorizations") for path in (ROOT / package).rglob("*.py")
]


@pytest.mark.parametrize(
    "path",
    sorted(path for path in SOURCES if ">>> " in path.read_text()),
    ids=lambda path: path.name,
)
def test_every_example_in_a_docstring_runs(path):
    module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    assert tuple(doctest.testmod(module)) == (0, path.read_text().count(">>> "))
