"""Checkpoints: a journal of the model's answers.

A run is a function of its inputs, its seed and those answers. So a resumed run starts from the beginning,
takes each answer from the journal instead of solving, and arrives exactly where the first one stopped.
The keys hold no floats (see `Evaluator`), so another processor finds the answers too.
"""

import io
import json
import shutil
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..parallel import on_root
from .files import write_atomically
from .identity import Identity

FORMAT = 2
"""Format 1 knew inputs and points by hashes of their floats. Its journals are read, and continued as format 2."""
_SECONDS = 2.0  # between writes


class Journal:
    def __init__(
        self, folder: Path, identity: Identity, signature: Array, comm: MPI.Comm, say: Callable[[str], None]
    ) -> None:
        """`identity` stands for the inputs that are stated, and `signature` for the model."""
        self._folder, self._writes, self._say = folder, comm.rank == 0, say
        self._pending: dict[bytes, Array] = {}
        self._written = time.monotonic()
        self._known, self._next = on_root(comm, lambda: self._open(identity, signature))
        if self._known:
            say(f"resuming from {folder}")

    def _open(self, identity: Identity, signature: Array) -> tuple[dict[bytes, Array], int]:
        """What is known, and the number of the next segment."""
        header = self._folder / "inputs.json"
        if header.exists():
            self._check(header, identity, signature)
        else:
            discard(self._folder)
            self._folder.mkdir(parents=True, exist_ok=True)
        write_atomically(header, json.dumps({"format": FORMAT, **identity.record(signature)}).encode())
        return self._read_segments()

    def _check(self, header: Path, identity: Identity, signature: Array) -> None:
        try:
            saved = json.loads(header.read_bytes())
            is_later = saved["format"] > FORMAT
            same = not is_later and identity.matches(saved, signature)
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{header} is damaged. Start again with --force.") from None
        if is_later:
            raise InputError(f"{self._folder} has format {saved['format']}, from a later version. Upgrade.")
        if not same:
            raise InputError(
                f"{self._folder} is a checkpoint from other inputs. Restore them, or start again with --force."
            )

    def _read_segments(self) -> tuple[dict[bytes, Array], int]:
        known: dict[bytes, Array] = {}
        segments = sorted(self._folder.glob("solves-*.npz"))
        for path in segments:
            try:
                with np.load(path, allow_pickle=False) as file:
                    known.update(
                        zip(map(bytes, file["keys"]), np.split(file["values"], file["ends"][:-1]), strict=True)
                    )
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                self._say(f"{path} is damaged, so its solves are done again")
        return known, 1 + max((int(path.stem.split("-")[1]) for path in segments), default=-1)

    def recall(self, key: bytes) -> Array | None:
        return self._known.get(key)

    def remember(self, key: bytes, rows: Array) -> None:
        if self._writes:
            self._pending[key] = rows.ravel().copy()
            if time.monotonic() - self._written > _SECONDS:
                self.flush()

    def flush(self) -> None:
        pending, self._pending = self._pending, {}
        if pending:
            stream, values = io.BytesIO(), list(pending.values())
            keys = np.frombuffer(b"".join(pending), dtype=np.uint8).reshape(len(pending), -1)
            np.savez(stream, keys=keys, values=np.concatenate(values), ends=np.cumsum([len(v) for v in values]))
            try:
                write_atomically(self._folder / f"solves-{self._next:06}.npz", stream.getvalue())
            except OSError as error:
                self._writes = False
                self._say(f"no further checkpoints are written ({error.strerror}), but the run goes on")
            self._next += 1
        self._written = time.monotonic()


def discard(folder: Path) -> None:
    """Remove a journal's own files, and the folder if nothing else is in it."""
    for pattern in ("solves-*.npz", ".*.partial", "inputs.json"):
        for path in folder.glob(pattern):
            path.unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        shutil.rmtree(folder)
