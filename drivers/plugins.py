"""Finds the class that a name like `my_module:MyClass` stands for."""

from __future__ import annotations

import importlib
import re
from typing import TypeVar

from drivers.errors import InputError

T = TypeVar("T")


def load_class(path: str, base: type[T]) -> type[T]:
    """Import `module:Class`. Nothing but a complete subclass of `base` is ever returned."""
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", path):
        raise InputError(f"'{path}' is not of the form my_module:MyClass")
    module_name, class_name = path.split(":")
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise InputError(
            f"cannot import '{module_name}' ({error}); "
            "install it, or put it beside the bench file or on PYTHONPATH"
        ) from error
    except Exception as error:
        raise InputError(f"importing '{module_name}' failed: {error!r}") from error
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"'{path}' is not a subclass of {base.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"'{path}' must define {' and '.join(missing)}")
    return found
