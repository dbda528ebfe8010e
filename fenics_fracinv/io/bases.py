"""Saved multiscale bases."""

import io
import zipfile
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..reduction.basis import Basis
from .files import write_atomically
from .identity import Identity

FORMAT = 2


def write_basis(path: Path, basis: Basis, identity: Identity, training: int) -> None:
    stream = io.BytesIO()
    np.savez(stream, format=FORMAT, **identity.record(), training=training, **vars(basis))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, stream.getvalue())


def read_basis(path: Path, identity: Identity, training: int | None) -> Basis:
    """`training` None takes a basis of any training."""
    try:
        with np.load(path, allow_pickle=False) as file:
            version = int(file["format"])
            if version <= FORMAT:
                saved = {name: file[name].tolist() for name in ("digest", "sketch") if name in file}
                same = identity.matches(saved) and training in (None, int(file["training"]))
                owners = file["owners"]
                shapes = file["shapes"] if version > 1 else np.ones((len(owners), 1))  # format 1 has constant u
                basis = Basis(owners, file["flows"], file["pressures"], file["traces"], shapes)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged, or is not a saved basis. Remove it, or name another file.") from None
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a later version. Upgrade fenics_fracinv.")
    if not same:
        raise InputError(
            f"{path} is a basis for another mesh, diffusivity, boundary or settings. Remove it, or name another file."
        )
    return basis
