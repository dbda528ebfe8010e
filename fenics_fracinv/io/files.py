"""Writing files so that neither a kill nor a full disk spoils what is there."""

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import pydantic_core

from ..arrays import Array
from ..errors import InputError
from ..parallel import on_root
from .numbers import is_number
from .relay import Relay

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
_CELLS_AT_ONCE = 100_000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')

type Columns = Mapping[str, Sequence[Any] | Array]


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


def save_result(
    folder: Path, write: Callable[[Path, MPI.Comm], None], force: bool, relay: Relay, *, distributed: bool
) -> None:
    """`write` gets a scratch folder and the ranks that take part: all for a distributed mesh, else rank 0 alone."""
    comm = relay.comm if distributed else MPI.COMM_SELF

    def job() -> None:
        publish(folder, lambda staging: write(staging, comm), force, comm)

    if distributed:
        relay.meet()
        job()
    else:
        relay.on_first_rank(str(folder), job)


def as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return "'" + cell if cell.lstrip()[:1] in ("=", "+", "-", "@") and not is_number(cell) else cell


def _quoted(text: str) -> bytes:
    text = as_text(text)
    return ('"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text).encode()


def _cells(column: Array) -> list[bytes]:
    if column.dtype.kind not in "fiu":
        texts = column.tolist()
        quoted = {text: _quoted(str(text)) for text in set(texts)}
        return [quoted[text] for text in texts]
    # The shortest digits that read back exactly, as from repr, but ten times as fast.
    numbers = pydantic_core.to_json(column.tolist())[1:-1]
    return numbers.replace(b"Infinity", b"inf").replace(b"NaN", b"nan").split(b",")


def _csv_pieces(columns: Columns) -> Iterator[bytes]:
    arrays = [np.asarray(column) for column in columns.values()]
    yield b",".join(map(_quoted, columns)) + b"\n"
    rows = _CELLS_AT_ONCE // len(arrays) + 1
    for start in range(0, max(map(len, arrays)), rows):
        cells = [_cells(array[start : start + rows]) for array in arrays]
        yield b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n"


def csv_bytes(columns: Columns) -> bytes:
    """Numbers keep every digit."""
    return b"".join(_csv_pieces(columns))


def write_csv(path: Path, columns: Columns) -> None:
    """The same, without holding the whole text."""
    with path.open("wb") as file:
        file.writelines(_csv_pieces(columns))
