"""`wattbazaar reproduce`."""

from typing import Annotated

import typer

from wattbazaar.cli.options import Json
from wattbazaar.cli.terminal import print_table, progress_display
from wattbazaar.core.errors import CheckError


def command(
    topics: Annotated[list[str] | None, typer.Argument(help="Topics to check; by default all.")] = None,
    as_json: Json = False,
) -> None:
    """Compute published figures afresh and show them side by side."""
    from wattbazaar.api.reproduce import reproduce

    with progress_display() as progress:
        table = reproduce(topics or (), progress=progress)
    if as_json:
        from wattbazaar.results.storage.files import to_json

        print(to_json(table.to_dict("records")))
    else:
        for topic, rows in table.groupby("topic", sort=False):
            notes = list(dict.fromkeys(note for note in rows["note"] if note))
            lines = [
                (
                    row.figure,
                    row.source,
                    {"at least": ">= ", "at most": "<= "}.get(row.rule, "") + f"{row.published:,.8g}",
                    f"{row.computed:,.7g}",
                    row.verdict + (f" [{notes.index(row.note) + 1}]" if row.note else ""),
                )
                for row in rows.itertuples()
            ]
            print_table((topic, "source", "published", "computed", ""), lines, numeric=[2, 3])
            print("".join(f"  [{place}] {note}\n" for place, note in enumerate(notes, start=1)))
    if missed := int((table["verdict"] == "MISS").sum()):
        raise CheckError(f"{missed} of {len(table)} published figures were missed")
