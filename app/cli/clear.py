"""`wattbazaar clear`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wattbazaar.cli.options import Json
from wattbazaar.cli.terminal import print_table
from wattbazaar.market.mechanisms import MECHANISMS


def _figure(value: float) -> str:
    return f"{value + 0.0:,.6f}".rstrip("0").rstrip(".")


def command(
    orders: Annotated[Path, typer.Argument(metavar="ORDERS.csv", help="Columns id, side (buy or sell), kwh, price.")],
    mechanism: Annotated[
        str, typer.Option(metavar="NAME", help=f"{', '.join(MECHANISMS)}, or file.py:Class, which runs that file.")
    ] = "uniform",
    solver: Annotated[str, typer.Option(metavar="auto|cvxpy", help="Sort the book, or solve the program.")] = "auto",
    k: Annotated[float, typer.Option("--k", help="Place in the range of clearing prices, from 0 to 1.")] = 0.5,
    import_price: Annotated[float | None, typer.Option(metavar="PRICE", help="Add a grid that sells.")] = None,
    export_price: Annotated[float | None, typer.Option(metavar="PRICE", help="Add a grid that buys.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Order of arrival, for continuous.")] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option("--parameter", metavar="NAME=VALUE", help="For a mechanism of your own; may be repeated."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Clear one book of orders."""
    from wattbazaar.api.clear import clear
    from wattbazaar.scenarios.loading.overrides import parse_settings

    result = clear(
        orders,
        mechanism,
        solver,
        k=k,
        import_price=import_price,
        export_price=export_price,
        seed=seed,
        parameters=parse_settings(parameters, "--parameter", "share=0.4"),
    )
    if as_json:
        print(json.dumps(result.as_dict(), indent=2))
        return
    figures = [
        ("price", "none: nothing traded" if result.price is None else f"{_figure(result.price)} a kWh"),
        ("volume", f"{_figure(result.volume_kwh)} kWh"),
        ("welfare", _figure(result.welfare)),
    ]
    if "grid" in result.accounts:
        figures += [
            ("imported", f"{_figure(result.import_kwh)} kWh"),
            ("exported", f"{_figure(result.export_kwh)} kWh"),
        ]
    figures += [
        (f"{name} {'pays' if sum_ < 0 else 'gets'}", _figure(abs(sum_))) for name, sum_ in result.accounts.items()
    ]
    print_table(None, figures)
    print()
    fills = [(row.id, f"{row.kwh:,.3f}", f"{row.payment:,.6f}") for row in result.fills.itertuples()]
    print_table(("id", "kWh", "payment"), fills, numeric=[1, 2])
