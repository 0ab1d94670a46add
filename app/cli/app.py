"""`wattbazaar app`."""

import importlib.util
from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.core.errors import InputError


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Results are kept in its runs/ and plans/.", show_default=False)
    ] = Path(),
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="By default 8765 or, if that is taken, any.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a local web page on which to edit, run, watch and compare scenarios."""
    if importlib.util.find_spec("flask") is None:
        raise InputError("the web app needs Flask; install it with pip install 'wattbazaar[app]'")
    from wattbazaar.web.server import serve

    serve(folder, port, browser=not no_browser)
