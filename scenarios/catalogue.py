"""The scenarios and studies that ship with the package."""

from pathlib import Path


def shipped() -> dict[str, Path]:
    """Each shipped name and its file."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("shipped").glob("*.toml"))}
