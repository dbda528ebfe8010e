"""Writing files so that neither a kill nor a full disk spoils what is there."""

import csv
import io
import os
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ..errors import InputError
from ..parallel import on_root
from .numbers import is_number

RESULT_FILES = (
    "predictions.csv",
    "samples.csv",
    "fields.csv",
    "fields.h5",
    "fields.xdmf",
    "report.html",
    "posterior.nc",
    "summary.json",
)
_STAGING = ".partial"


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_atomically(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(data)
        _sync(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def claim(folder: Path, force: bool, names: Iterable[str] = RESULT_FILES) -> None:
    """Refuse a folder that cannot be written, or that holds results. It is not created yet."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, so results cannot go into {folder}. Choose another folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not writable, so results cannot go into {folder}. Choose another folder.")
    if not force and (found := [name for name in names if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds results ({found[-1]}). Choose another folder, or replace them with --force "
            "(force=True in Python)."
        )


def publish(folder: Path, write: Callable[[Path], None], force: bool, comm: MPI.Comm) -> None:
    """Every rank calls `write` on a scratch folder. Only when all is written does it replace earlier results."""
    staging = folder / _STAGING

    def prepare() -> None:
        claim(folder, force)
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(parents=True)

    def commit() -> None:
        for path in staging.iterdir():
            _sync(path)
        # The summary goes first and comes back last, so a folder that has one is complete and of one run.
        (folder / "summary.json").unlink(missing_ok=True)
        for name in RESULT_FILES:
            if (staging / name).exists():
                (staging / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)

    on_root(comm, prepare)
    try:
        write(staging)
        comm.Barrier()
        on_root(comm, commit)
    finally:
        if comm.rank == 0:
            shutil.rmtree(staging, ignore_errors=True)


def as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return "'" + cell if cell.lstrip()[:1] in ("=", "+", "-", "@") and not is_number(cell) else cell


def csv_bytes(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> bytes:
    """Numbers keep every digit."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(as_text, columns))
    arrays = [np.asarray(column) for column in columns.values()]
    writer.writerows(
        zip(*(a.tolist() if a.dtype.kind in "fiu" else map(as_text, a.tolist()) for a in arrays), strict=True)
    )
    return stream.getvalue().encode()
