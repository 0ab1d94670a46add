"""The standard terms for the names that plans keep in their tables."""

_COST_LABELS = {"upkeep": "O&M", "first cost": "Capital cost"}


def cost_label(item: str) -> str:
    """What a report calls an item of cost in a plan's tables."""
    return _COST_LABELS.get(item, item.capitalize())
