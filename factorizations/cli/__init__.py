"""The command `factorize`. Commands import what they need as they run, so that help is instant."""

import os
import signal
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from ._console import say
from ._help import GroupedCommand
from .apply import apply
from .assign import assign
from .complete import complete
from .convert import convert
from .inspect import inspect
from .multilevel import multilevel, trifactor
from .nmf import nmf
from .recommend import recommend
from .robust import robust
from .select import select
from .separable import separable
from .tensor import tensor
from .topics import topics
from .unmix import unmix

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    topics,
    separable,
    select,
    nmf,
    assign,
    complete,
    recommend,
    robust,
    tensor,
    multilevel,
    trifactor,
    unmix,
    apply,
    inspect,
    convert,
):
    app.command(cls=GroupedCommand)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        import hottopixx
        from hottopixx.base import core

        print(f"hottopixx {hottopixx.__version__}")
        if not core.has_threads():
            say("this build has no OpenMP, so it runs on one thread")
        raise typer.Exit


@app.callback()
def _factorize(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Factor nonnegative, incomplete and corrupted data. Rows are samples; columns, features."""


def _describe(error: Exception) -> str | None:
    """None for an error that is no fault of the input."""
    if hasattr(error, "format_message"):  # The parser's.
        return error.format_message()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, ValueError | OSError | MemoryError | ImportError):
        return str(error) or "out of memory"
    return None


def _end_by_signal(number: int, _: object) -> NoReturn:
    sys.exit(128 + number)  # As an exception, so that drafts are removed on the way out.


def _show_warning(message: Any, *_: object, **__: object) -> None:
    say(f"warning: {message}")


def run(arguments: list[str]) -> int:
    """Runs a command line, and returns its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = app(arguments or ["--help"], "factorize", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except (KeyboardInterrupt, typer.Abort):
        return 128 + signal.SIGINT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13  # As if by SIGPIPE, which Windows lacks.
    except Exception as error:
        if (description := _describe(error)) is None:
            raise
        say(f"error: {description}")
        return 2


def main() -> NoReturn:
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _end_by_signal)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))
