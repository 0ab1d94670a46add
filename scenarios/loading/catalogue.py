"""The scenarios and studies that ship with the package."""

from pathlib import Path

SHIPPED = Path(__file__).parents[1] / "shipped"
STARTER = SHIPPED.with_name("starters") / "scenario.toml"


def shipped() -> dict[str, Path]:
    """Each shipped name and its file."""
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
