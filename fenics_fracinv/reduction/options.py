"""What the user asks of the coarse model."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, listed, whole
from ..limits import check_limit


@dataclass(frozen=True, kw_only=True)
class GMsFEM:
    """The mixed generalised multiscale finite element method.

    Args:
        coarse_cells: boxes along each axis. By default a box is about ten fine cells wide, or six in 3D.
        basis: flux functions for each coarse edge; the paper's L_b.
        training: fields drawn from the diffusivity's prior, from which further functions are learnt.
        correct: whether `invert` corrects the model against the fine one. False gives the paper's route.
        file: the basis is read from this file if it exists, and is otherwise built and saved there.
    """

    coarse_cells: Sequence[int] | None = None
    basis: int = 6
    training: int = 0
    correct: bool = True
    file: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.coarse_cells is not None:
            counts = tuple(whole("coarse_cells", count) for count in listed(self.coarse_cells))
            object.__setattr__(self, "coarse_cells", counts)
        check_limit("modes", whole("basis", self.basis))
        check_limit("modes", whole("training", self.training, 0))
        if not isinstance(self.correct, bool):
            raise InputError(f"correct must be true or false, not {self.correct!r}.")
