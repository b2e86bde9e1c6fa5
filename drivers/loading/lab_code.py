"""Finds a lab's own modules: beside its bench file, or in the working folder."""

from __future__ import annotations

import hashlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from drivers.errors import InputError

_folders: list[Path] = []  # the latest first


def make_importable(folder: Path) -> None:
    """Let a lab's classes be found in a folder; modules come behind all that is installed."""
    _folders[:] = dict.fromkeys([folder.absolute(), *_folders])
    for place in (str(folder), str(Path.cwd())):
        if place not in sys.path:
            sys.path.append(place)


def import_file(name: str) -> ModuleType:
    """Run a Python file, once, under a name that clashes with nothing."""
    path = _find(name.replace("\\", "/"))
    if path is None:
        raise InputError(f"'{name}' is no file beside the bench file, or in the working folder")
    module_name = f"lab_{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}".replace(".", "_")
    if module_name not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec and spec.loader
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for the modules beside it
        sys.modules[module_name] = module = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[module_name]
            raise
    return sys.modules[module_name]


def refuse_hidden_module(module_name: str, class_name: str) -> None:
    """Raise InputError if a lab's module of this name is there, but an installed one came first."""
    top, stem = module_name.partition(".")[0], module_name.replace(".", "/")
    winner = getattr(sys.modules.get(top), "__file__", None)
    for name in (f"{stem}.py", f"{stem}/__init__.py"):
        path = _find(name)
        if path and winner and not _is_loaded(module_name, path):
            own = path.parents[name.count("/")] / top
            if own not in Path(winner).resolve().parents:
                raise InputError(
                    f"{path} is hidden by the installed '{top}' ({Path(winner).parent}), which "
                    f'has the same name. Name the class by its file, as "{name}:{class_name}", '
                    f"or rename your '{top}'"
                ) from None


def _is_loaded(module_name: str, path: Path) -> bool:
    file = getattr(sys.modules.get(module_name), "__file__", None)
    return file is not None and Path(file).resolve() == path


def _find(name: str) -> Path | None:
    try:
        paths = (
            folder / Path(name).expanduser() for folder in (*_folders[:1], Path.cwd(), *_folders)
        )
        return next((path.resolve() for path in paths if path.is_file()), None)
    except (OSError, RuntimeError, ValueError):  # an overlong name, or ~ of no user
        return None
