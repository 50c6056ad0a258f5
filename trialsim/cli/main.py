"""The `trialsim` command. It exits with 0 on success, 2 on bad input and 1 otherwise."""

import atexit
import functools
import gc
import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import trialsim
from trialsim.cli import calling, console, searching, simulating, single
from trialsim.errors import InputError, TrialsimError


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """Help would otherwise show a flag as if it took a value, <bool>."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    help="Design, simulate and analyse Bayesian adaptive enrichment trials.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _version(asked: bool) -> None:
    if asked:
        print(f"trialsim {trialsim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_RESUMES = "Finished work is kept: repeat the command to resume."


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    is_search = command.__module__ == searching.__name__
    can_resume = is_search or command in (simulating.run, simulating.paper)

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            with console.plain_messages():
                command(**arguments)
        except InputError as error:
            console.note(f"error: {error}")
            raise typer.Exit(2) from None
        except BrokenPipeError:
            raise
        except (TrialsimError, OSError, MemoryError, KeyboardInterrupt) as error:
            is_interrupt = isinstance(error, KeyboardInterrupt)
            message = "Interrupted." if is_interrupt else f"error: {console.explained(error)}"
            separator = "\n" if isinstance(error, TrialsimError) else " "
            console.note(message + separator + _RESUMES if can_resume else message)
            raise typer.Exit(1) from None

    return guarded


for _command in (
    simulating.init,
    simulating.check,
    simulating.run,
    simulating.report,
    single.analyse,
    single.trace,
    searching.nulls,
    searching.calibrate,
    searching.size,
    searching.sweep,
    simulating.validate,
    simulating.paper,
    simulating.schema,
):
    app.command(cls=_Command)(_guarded(_command))
app.command(hidden=True)(calling.call)


def _collect_less() -> None:
    """Libraries make many lasting objects as they load, and searching those for garbage is slow."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy console must not fail on δ or a name
        plain = sys.stdout.encoding.lower() == "ascii"  # which only means that no locale is set
        sys.stdout.reconfigure(encoding="utf-8" if plain else None, errors="backslashreplace")
    if arguments is None:  # the process is ours
        _collect_less()
    # trialsim expands its own globs. On Windows, typer would do so first, even inside quotes.
    app(arguments, prog_name="trialsim", windows_expand_args=False)
