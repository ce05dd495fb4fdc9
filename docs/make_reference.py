"""Writes reference.md from the docstrings."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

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
                lambda m: f"- `{m[1]}`" + (f" (*{m[2]}*)" if m[2] else ""),
                body,
                flags=re.MULTILINE,
            )
        parts.append(f"**{title}**\n\n{body}")
    text = "\n\n".join(part.strip() for part in parts)
    return re.sub(
        r"^>>> (?:.+\n?)+", lambda m: f"```pycon\n{m[0].strip()}\n```", text, flags=re.MULTILINE
    )


def written_docstring(name: str, thing: Any) -> str:
    """Not the signature that a dataclass gets in its absence."""
    docstring = inspect.getdoc(thing) or ""
    return "" if docstring.startswith(f"{name}(") else docstring


def methods_of(kind: type) -> list[str]:
    """The documented ones that this project defines."""
    return [
        f"- `{heading(name, method)}`: {' '.join(inspect.getdoc(method).split())}"
        for name, method in inspect.getmembers(kind, inspect.isfunction)
        if name[0] != "_" and method.__doc__ and method.__module__.startswith(MODULES)
    ]


def reference() -> str:
    blocks = [
        "# API reference",
        "`python docs/make_reference.py` writes this page from the docstrings.",
    ]
    for module in map(import_module, MODULES):
        blocks += [f"## {module.__name__}", inspect.getdoc(module)]
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            blocks += [
                f"### {name}",
                f"`{heading(name, thing)}`",
                as_markdown(written_docstring(name, thing)),
            ]
            if inspect.isclass(thing) and (methods := methods_of(thing)):
                blocks += ["**Methods**", "\n".join(methods)]
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference())
