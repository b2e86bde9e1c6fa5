"""A sweep's folder, which keeps each cell as it ends."""

from __future__ import annotations

import dataclasses
import itertools
import logging
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Generic

from controller.record import sweep
from controller.record.layout import now, versions
from controller.record.log import LogWriter
from controller.record.sweep import Cell, MeasuredCell, Sweep
from controller.studies.study import Study
from drivers.errors import InputError
from drivers.files.whole_files import make_folder, write_whole
from drivers.json_arrays import encode
from drivers.notes import note, notes_so_far
from drivers.safety.locks import locked

log = logging.getLogger("bitbeam")


class Store(Generic[Cell]):
    def __init__(self, path: Path, study: Study, kind: type[Cell]) -> None:
        self.path: Path = path
        self.study: Study = study
        self._header: dict[str, Any] = sweep.read_header(path)
        if self._header.get("fingerprint") != study.fingerprint:
            raise InputError(
                f"{path.parent}: holds results from before the study, its bench or a file that "
                "they name was changed; choose a new folder with --out, or delete this one"
            )
        self.finished: dict[int, Cell] = sweep.read_cells(path, len(study.labels), kind)
        """By the cell's number."""
        if len(self.finished) < len(study.labels) and self._header.get("versions") != versions():
            note(
                f"this sweep began with other versions ({path.name} names them); the cells still "
                "to run may differ from what those would give."
            )
        with self._writing():
            self._log = LogWriter(path)

    @property
    def sweep(self) -> Sweep:
        study = self.study
        return sweep.sweep_of(
            _about(study) | self._header, study.plan, self.finished, study.equipment
        )

    def add(self, number: int, cell: Cell) -> None:
        with self._writing():
            self._log.append(sweep.cell_line(number, cell))
        self.finished[number] = cell

    def publish(self, name: str, content: bytes) -> None:
        """Write a file beside the log. A different file of that name is kept under another."""
        path = self.path.with_name(name)
        if path.is_file() and path.read_bytes() == content:
            return
        if os.path.lexists(path):
            names = (path.with_stem(f"{path.stem}.old-{n}") for n in itertools.count(1))
            aside = path.rename(next(name for name in names if not os.path.lexists(name)))
            log.warning("note: the earlier %s is kept as %s.", name, aside.name)
        write_whole(path, content)

    def close(self) -> None:
        self._log.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written: {error.strerror}; make room and run again"
            ) from None


@contextmanager
def open_store(folder: Path, study: Study, kind: type[Cell]) -> Iterator[Store[Cell]]:
    """Take a new folder, or one that holds cells of this very study."""
    path = folder / (sweep.EQUIPMENT_LOG if kind is MeasuredCell else sweep.SIMULATED_LOG)
    make_folder(folder)
    with locked("sweep", [str(folder.resolve())]):
        if not path.exists():
            if any(not entry.name.startswith(".") for entry in folder.iterdir()):
                raise InputError(f"{folder}: holds other files; choose a new folder with --out")
            header = {"format": sweep.FORMAT, "fingerprint": study.fingerprint, "created": now()}
            write_whole(path, encode(header | _about(study) | {"versions": versions()}) + b"\n")
        with closing(Store(path, study, kind)) as store:
            yield store


def _about(study: Study) -> dict[str, Any]:
    plan = dataclasses.asdict(study.plan)
    return {"bench": study.file.bench, "plan": plan, "notes": notes_so_far()}
