"""Checkpoints: a journal of the model's answers.

A run is a function of its inputs, its seed and those answers. So a resumed run starts from the beginning,
takes each answer from the journal instead of solving, and arrives exactly where the first one stopped.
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

FORMAT = 1
_SECONDS = 2.0  # between writes
_SAME_MODEL = 1e-5  # of the largest prediction; versions cut a model's series differently, at up to 1e-6


class Journal:
    def __init__(self, folder: Path, digest: str, signature: Array, comm: MPI.Comm, say: Callable[[str], None]) -> None:
        """`digest` stands for the inputs that are exact on any number of ranks, `signature` for the model."""
        self._folder, self._writes, self._say = folder, comm.rank == 0, say
        self._pending: dict[bytes, Array] = {}
        self._written = time.monotonic()
        self._known, self._next = on_root(comm, lambda: self._open(digest, signature))
        if self._known:
            say(f"resuming from {folder}")

    def _open(self, digest: str, signature: Array) -> tuple[dict[bytes, Array], int]:
        header = self._folder / "inputs.json"
        if not header.exists():
            discard(self._folder)
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomically(
                header,
                json.dumps({"format": FORMAT, "digest": digest, "signature": signature.tolist()}).encode(),
            )
            return {}, 0
        try:
            saved = json.loads(header.read_bytes())
            if saved["format"] > FORMAT:
                raise InputError(f"{self._folder} has format {saved['format']}, from a later version. Upgrade.")
            same = same_inputs(saved, digest, signature)
        except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raise InputError(f"{header} is damaged. Start again with --force.") from None
        if not same:
            raise InputError(
                f"{self._folder} is a checkpoint from other inputs. Restore them, or start again with --force."
            )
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


def same_inputs(saved: dict, digest: str, signature: Array) -> bool:
    tolerance = _SAME_MODEL * np.abs(signature).max()
    return saved.get("digest") == digest and np.allclose(saved["signature"], signature, rtol=0, atol=tolerance)


def discard(folder: Path) -> None:
    """Remove a journal's own files, and the folder if nothing else is in it."""
    for pattern in ("solves-*.npz", ".*.partial", "inputs.json"):
        for path in folder.glob(pattern):
            path.unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        shutil.rmtree(folder)
