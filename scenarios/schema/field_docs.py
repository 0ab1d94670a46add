"""The docstrings under a section's fields.

Pydantic's `use_attribute_docstrings` reads them only as it makes each class, which adds over a quarter to the time
taken to report a mistake in a file. It cannot be switched on later, when the web app wants them for its forms.
"""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise


@cache
def _by_class(module: str) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        for pair in pairwise(node.body) if isinstance(node, ast.ClassDef) else ():
            match node, *pair:
                case ast.ClassDef(name), ast.AnnAssign(ast.Name(field)), ast.Expr(ast.Constant(str(text))):
                    found.setdefault(name, {})[field] = inspect.cleandoc(text)
    return found


def field_docs(section: type) -> dict[str, str]:
    """By the field's name, inherited fields included."""
    ours = (base for base in reversed(section.__mro__) if base.__module__.startswith("wattbazaar."))
    return {field: text for base in ours for field, text in _by_class(base.__module__).get(base.__name__, {}).items()}
