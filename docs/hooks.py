"""MkDocs hooks that add the pages which are not in docs/: the README, examples and the reference.

The reference comes from the imported objects, since estimators assemble their docstrings and
signatures from their declarations.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import is_dataclass
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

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


def fields_of(kind: type) -> Iterator[str]:
    """A list item for each field of a record, with the string that follows it in the source."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    for field, after in pairwise([*definition.body, None]):
        if isinstance(field, ast.AnnAssign) and not field.target.id.startswith("_"):
            about = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
            yield f"- **`{field.target.id}`**  \n    {' '.join(about.split())}"


def is_record(thing: Any) -> bool:
    return (is_dataclass(thing) or hasattr(thing, "_fields")) and not hasattr(thing, "fit")


def summaries() -> dict[str, type]:
    """The records that a fitted `summary_` can be, or can hold."""
    found: dict[str, type] = {}

    def add(hint: Any) -> None:
        for part in get_args(hint):
            add(part)
        for kind in filter(is_record, getattr(hint, "__mro__", ())[::-1]):
            if kind.__name__ not in found:
                found[kind.__name__] = kind
                for inner in inspect.get_annotations(kind).values():
                    add(inner)

    for module in MODULES:
        for _, thing in public_objects(module):
            for base in getattr(thing, "__mro__", ()):
                add(inspect.get_annotations(base).get("summary_"))
    return found


def summaries_page() -> str:
    blocks = ["# Summaries", "Every fitted estimator has one of these records as `summary_`."]
    for name, kind in summaries().items():
        blocks += [f"## {name}", written_docstring(name, kind)]
        if is_record(base := kind.__base__):
            blocks.append(
                f"It also has the fields of [`{base.__name__}`](#{base.__name__.lower()})."
            )
        blocks += fields_of(kind)
    return "\n\n".join(blocks)


def page_of(module: str, name: str, thing: Any) -> str:
    blocks = [f"# {name}", f"In `{module}`.", signature_of(name, thing)]
    blocks.append(as_markdown(written_docstring(name, thing)))
    if is_record(thing) and "## Parameters" not in blocks[-1] and (fields := [*fields_of(thing)]):
        blocks += ["## Attributes", *fields]
    blocks[-1] = re.sub(
        r"\(\*(\w*Summary)\*\)", lambda m: f"([*{m[1]}*](summaries.md#{m[1].lower()}))", blocks[-1]
    )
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
    yield "reference/summaries.md", summaries_page()
    for module in MODULES:
        for name, thing in public_objects(module):
            yield f"reference/{module}.{name}.md", page_of(module, name, thing)


def on_files(files: Any, config: Any) -> Any:
    for name, text in added_pages():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri == "reference.md":
        summary = "[Summaries](reference/summaries.md) lists the fields of each `summary_`."
        return "\n\n".join([markdown, summary, *map(index_of, MODULES)])
    return re.sub(r"\]\(\.\./(examples/\w+)\.py\)", r"](\1.md)", markdown)
