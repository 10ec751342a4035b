"""Prices and risk for derivatives on variance and volatility.

The public names are listed once, in `__init__.pyi`. Each loads its module on first use, so that importing the
package is quick.
"""

import importlib
import os
import re
from typing import Any

__version__ = "0.1.0"

with open(os.path.splitext(__file__)[0] + ".pyi", encoding="utf-8") as _stub:
    # The module of each name, below this package; a name that is itself a module has "".
    _HOMES = {
        name: home for home, name in re.findall(r"from quadvar\.?([\w.]*) import \(?\s*(\w+)", _stub.read())
    }

__all__ = sorted(_HOMES)

# The function `risk` shares its name with a subpackage. Loading that now, and unbinding it, stops a later
# import from putting the subpackage in the function's place.
importlib.import_module(f"{__name__}.risk")
del globals()["risk"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES[name] or name}")
    value = globals()[name] = getattr(module, name) if _HOMES[name] else module
    return value


def __dir__() -> list[str]:
    return __all__
