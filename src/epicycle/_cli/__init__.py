"""The command line: arguments in, text or JSON out. Each module in `commands` is one command."""

import errno
import io
import os
import pkgutil
import stat
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from .. import __version__
from .._errors import AccuracyError, InputError
from .._plain import printable
from . import commands
from .catalogue import EXAMPLES, GroupedCommands
from .strict import StrictCommand


def _show_version(asked: bool) -> None:
    if asked:
        print(f"epicycle {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Epidemics under seasons. Start with: epicycle report chikungunya"""


def _application(first_argument: str) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        cls=GroupedCommands,
        epilog="`epicycle COMMAND --help` shows a command's options, and an example.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    for name in [first_argument] if first_argument in names else names:
        module = import_module(f".{name.replace('-', '_')}", commands.__name__)
        app.command(name, cls=StrictCommand, epilog=f"\b\nExample:\n  epicycle {EXAMPLES[name]}")(
            module.command
        )
    return app


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls a write to one an invalid argument."""
    if error.errno == errno.EINVAL and error.filename is None and os.name == "nt":
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        # On Windows a redirected stream would be in a code page that has no Greek letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        try:
            _application(arguments[0] if arguments else "")(arguments, prog_name="epicycle")
        finally:
            sys.stdout.flush()
    except (InputError, AccuracyError) as error:
        print(printable(f"epicycle: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except OSError as error:
        closed = _is_closed_pipe(error)
        if not closed and error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again at exit
        if not closed:  # else the reader, such as `head`, has all that it wants
            print(f"epicycle: cannot write the output: {error.strerror}.", file=sys.stderr)
            sys.exit(2)
