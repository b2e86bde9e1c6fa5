"""Finds the class or function that `my_module:MyClass` or `my_file.py:MyClass` stands for."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import TypeVar, cast

from drivers.errors import InputError, suggest
from drivers.loading.lab_code import import_file, refuse_hidden_module
from drivers.loading.moved import MOVED_MODULES

T = TypeVar("T")


def gather_families(package: str, families: Iterable[str], table: str) -> dict[str, dict[str, str]]:
    """Each family's `table` of class paths, merged: by role, then by the driver's name."""
    merged: dict[str, dict[str, str]] = {}
    for family in families:
        for role, paths in getattr(importlib.import_module(f"{package}.{family}"), table).items():
            merged.setdefault(role, {}).update(paths)
    return merged


def suggest_class(name: str, built_in: Iterable[str]) -> str:
    """The fix for a name that is neither built in nor of the form `module:Class`."""
    if "." in name:
        return "name a class of your own like my_module:MyClass, with a colon"
    return suggest(name, built_in)


def load_class(path: str, base: type[T]) -> type[T]:
    """Import `module:Class` or `file.py:Class`. Only a complete subclass of `base` is returned."""
    module, class_name = _imported(path, "MyClass")
    found = getattr(module, class_name, None)
    if found is None:
        refuse_hidden_module(path.rpartition(":")[0], class_name)
        offered = [
            name
            for name, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, base) and value is not base
        ]
        fix = suggest(class_name, offered) if offered else f"it has no {base.__name__} at all"
        raise InputError(f"{module!r} has no '{class_name}'; {fix}")
    return checked_class(found, base, path)


def checked_class(found: object, base: type[T], path: str) -> type[T]:
    """Refused, under the name `path`, unless it is a complete subclass of `base`."""
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"'{path}' is not a subclass of {base.__name__}")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"'{path}' must define {' and '.join(missing)}")
    return found


def load_function(path: str) -> Callable[..., object]:
    """Import `module:function` or `file.py:function`."""
    module, name = _imported(path, "my_function")
    if not callable(found := getattr(module, name, None)):
        refuse_hidden_module(path.rpartition(":")[0], name)
        raise InputError(f"{module!r} has no function '{name}'; check the spelling")
    return cast("Callable[..., object]", found)


def _imported(path: str, example: str) -> tuple[ModuleType, str]:
    """The module before the colon, and the name after it."""
    if not re.fullmatch(r"(\w+(\.\w+)*|.+\.py):\w+", path):
        raise InputError(f"'{path}' is not of the form my_module:{example} or my_file.py:{example}")
    module_name, _, name = path.rpartition(":")
    try:
        if module_name.endswith(".py"):
            module = import_file(module_name)
        else:
            module = importlib.import_module(MOVED_MODULES.get(module_name, module_name))
    except InputError:
        raise
    except ImportError as error:
        refuse_hidden_module(module_name, name)
        is_itself = f"{module_name}.".startswith(f"{error.name}.")
        fix = "install it, or put it beside the bench file or on PYTHONPATH"
        raise InputError(
            f"cannot import '{module_name}' ({error}); {fix if is_itself else 'fix that import'}"
        ) from error
    except Exception as error:
        raise InputError(f"importing '{module_name}' failed: {error!r}") from error
    return module, name
