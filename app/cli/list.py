"""`wattbazaar list`."""

import tomllib

from wattbazaar.cli.terminal import print_table
from wattbazaar.scenarios.loading.catalogue import shipped


def command() -> None:
    """List the shipped scenarios and studies."""
    documents = {name: tomllib.loads(path.read_text(encoding="utf-8")) for name, path in shipped().items()}
    for title, studies in (("Scenarios, for `run`", False), ("Studies, for `plan`", True)):
        rows = [(name, data["description"]) for name, data in documents.items() if ("study" in data) == studies]
        print_table((title, ""), rows)
        print()
