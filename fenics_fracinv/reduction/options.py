"""What the user asks of the coarse model."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, listed, whole
from ..limits import check_limit

_HIGHEST_DEGREE = 4  # 25 values in 2D and 125 in 3D; smaller coarse cells do better than more


@dataclass(frozen=True, kw_only=True, repr=False)
class GMsFEM:
    """The mixed generalised multiscale finite element method.

    Args:
        coarse_cells: boxes along each axis. By default a box is about ten fine cells wide, or six in 3D.
        basis: flux functions for each coarse edge; the paper's L_b.
        degree: of u along each axis of a coarse cell, which then has (degree + 1)^dimension values. The paper's is 0.
        training: fields drawn from the diffusivity's prior, from which further functions are learnt.
        correct: whether `invert` corrects the model against the fine one. False gives the paper's route.
        file: the basis is read from this file if it exists, and is otherwise built and saved there.
    """

    coarse_cells: Sequence[int] | None = None
    basis: int = 6
    degree: int = 0
    training: int = 0
    correct: bool = True
    file: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.coarse_cells is not None:
            counts = tuple(whole("coarse_cells", count) for count in listed(self.coarse_cells))
            object.__setattr__(self, "coarse_cells", counts)
        check_limit("modes", whole("basis", self.basis))
        check_limit("modes", whole("training", self.training, 0))
        if whole("degree", self.degree, 0) > _HIGHEST_DEGREE:
            raise InputError(f"degree must be at most {_HIGHEST_DEGREE}, not {self.degree}. Use more coarse_cells.")
        if not isinstance(self.correct, bool):
            raise InputError(f"correct must be true or false, not {self.correct!r}.")

    def __repr__(self) -> str:
        """A checkpoint is known by this text, so the paper's degree is left out, as it is in stored ones."""
        shown = {name: value for name, value in vars(self).items() if name != "degree" or value}
        return f"GMsFEM({', '.join(f'{name}={value!r}' for name, value in shown.items())})"
