"""MkDocs hooks that add the pages which are not in docs/: the README, examples and the reference.

The reference comes from the imported objects, since estimators assemble their docstrings and
signatures from their declarations.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
MODULES = (
    "hottopixx",
    "factorizations",
    "factorizations.tensor",
    "factorizations.metrics",
    "factorizations.plots",
    "hottopixx.io",
    "hottopixx.cluster",
    "hottopixx.datasets",
)


def heading(name: str, thing: Any) -> str:
    try:
        signature = inspect.signature(thing)
    except ValueError:
        return name
    shown = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return name + str(signature.replace(parameters=shown, return_annotation=signature.empty))


def as_markdown(docstring: str) -> str:
    """Of numpydoc: its lists of parameters and attributes become lists, and its examples code."""
    opening, *rest = re.split(r"^(\w+)\n-+\n", docstring, flags=re.MULTILINE)
    parts = [opening]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title in ("Parameters", "Attributes"):
            body = re.sub(
                r"^(\S.*?)(?: : (.*))?$",
                lambda m: f"\n- **`{m[1]}`**" + (f" (*{m[2]}*)" if m[2] else "") + "  ",
                body,
                flags=re.MULTILINE,
            )
        parts.append(f"## {title}\n\n{body}")
    text = "\n\n".join(part.strip() for part in parts)
    return re.sub(
        r"^>>> (?:.+\n?)+", lambda m: f"```pycon\n{m[0].strip()}\n```", text, flags=re.MULTILINE
    )


def written_docstring(name: str, thing: Any) -> str:
    """Not the signature that a dataclass gets in its absence."""
    docstring = inspect.getdoc(thing) or ""
    return "" if docstring.startswith(f"{name}(") else docstring


def signature_of(name: str, thing: Any) -> str:
    lines = textwrap.fill(
        heading(name, thing), 76, subsequent_indent="    ", break_on_hyphens=False
    )
    return f"```python\n{lines}\n```"


def page_of(module: str, name: str, thing: Any) -> str:
    blocks = [f"# {name}", f"In `{module}`.", signature_of(name, thing)]
    blocks.append(as_markdown(written_docstring(name, thing)))
    methods = [
        f"### {label}\n\n{signature_of(label, method)}\n\n"
        + as_markdown(inspect.getdoc(method)).replace("## ", "#### ")
        for label, method in inspect.getmembers(thing, inspect.isfunction)
        if label[0] != "_" and method.__doc__ and method.__module__.startswith(MODULES)
    ]
    return "\n\n".join(blocks + ["## Methods"] * bool(methods) + methods)


def public_objects(module: str) -> Iterator[tuple[str, Any]]:
    imported = import_module(module)
    return ((name, getattr(imported, name)) for name in sorted(imported.__all__, key=str.lower))


def index_of(module: str) -> str:
    lines = [
        f"## {module}\n\n{inspect.getdoc(import_module(module))}\n",
        "| Name | About |\n|---|---|",
    ]
    for name, thing in public_objects(module):
        summary = " ".join(written_docstring(name, thing).partition("\n\n")[0].split())
        lines.append(f"| [`{name}`](reference/{module}.{name}.md) | {summary} |")
    return "\n".join(lines)


def added_pages() -> Iterator[tuple[str, str]]:
    for file, page in ("README.md", "index.md"), ("CONTRIBUTING.md", "CONTRIBUTING.md"):
        text = (ROOT / file).read_text("utf-8")
        yield page, text.replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.md)")
    yield "LICENSE.md", "# " + (ROOT / "LICENSE").read_text("utf-8")
    yield "examples/README.md", (ROOT / "examples" / "README.md").read_text("utf-8")
    for path in ROOT.glob("examples/*.py"):
        yield (
            f"examples/{path.stem}.md",
            f"# {path.name}\n\n```python\n{path.read_text('utf-8')}```",
        )
    for module in MODULES:
        for name, thing in public_objects(module):
            yield f"reference/{module}.{name}.md", page_of(module, name, thing)


def on_files(files: Any, config: Any) -> Any:
    for name, text in added_pages():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "reference.md":
        return "\n\n".join([markdown, *map(index_of, MODULES)])
    return re.sub(r"\]\(\.\./(examples/\w+)\.py\)", r"](\1.md)", markdown)
