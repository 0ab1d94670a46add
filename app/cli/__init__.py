"""The command line. Each command is the function `command` in the module of its name, which imports little."""

import atexit
import errno
import gc
import importlib
import importlib.util
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from wattbazaar.cli.terminal import print_any_script
from wattbazaar.core.errors import CheckError, InputError, InputWarning

_COMMANDS = {
    "Simulate": ("run", "clear", "report", "app"),
    "Plan and compare": ("plan", "sweep", "compare"),
    "Settle and check": ("verify", "statement", "settle", "demo", "reproduce"),
    "Get started": ("list", "new", "inspect"),
}
_OUT_OF_MEMORY = (
    "there is not enough memory; try fewer days (--days), participants or workers, a longer time.step_minutes, or "
    "--no-baseline, or close other programs"
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"wattbazaar {version('wattbazaar')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan a community's energy, trade it in a local market, and settle the bills on Ethereum.

    Start with: wattbazaar run quetta
    """


def build() -> typer.Typer:
    application = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    application.callback()(_root)
    for panel, names in _COMMANDS.items():
        for name in names:
            if importlib.util.find_spec(f"{__name__}.{name}") is None:
                continue
            application.command(name, rich_help_panel=panel)(importlib.import_module(f"{__name__}.{name}").command)
    return application


def _is_out_of_memory(error: BaseException | None) -> bool:
    """Under a limit, memory may also run out while a library is loaded, which that library reports in its own way."""
    while error is not None:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if any(words in str(error) for words in ("failed to map segment", "Cannot allocate memory", "bad_alloc")):
            return True
        error = error.__cause__ or error.__context__
    return False


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit 0 when done, 1 when a check failed, no solution exists or memory ran out, and 2 on bad input."""
    print_any_script()
    show_others = warnings.showwarning
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            if str(message) not in shown:
                print(f"warning: {message}", file=sys.stderr)
            shown.add(str(message))
        else:
            show_others(message, category, *where, **more)

    # Importing and compiling make many objects and little garbage, and at exit none is worth collecting.
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # A termination request unwinds like Ctrl-C does, so that no partial folder is left.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            build()(args=arguments, prog_name="wattbazaar")
    except (InputError, CheckError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (MemoryError, ImportError, OSError) as error:
        if _is_out_of_memory(error):
            print(f"error: {_OUT_OF_MEMORY}", file=sys.stderr)
            sys.exit(1)
        if not isinstance(error, OSError):
            raise
        print(f"error: {error.filename or 'a file'}: {error.strerror or error}", file=sys.stderr)
        sys.exit(2)
    finally:
        signal.signal(signal.SIGTERM, previous)
        gc.set_threshold(*thresholds)
