"""Copying and pickling a result, although a mesh and a communicator can be neither."""

import copy
from typing import Any, ClassVar, Self

from mpi4py import MPI

from ..io.relay import Relay


class OnAMesh[T]:
    """A copy shares the parts that need the mesh, which never change. A pickle leaves them out, as a file does."""

    _SHARED: ClassVar[tuple[str, ...]] = ("_meshed", "_relay")

    def __init__(self, meshed: T | None, comm: MPI.Comm) -> None:
        self._meshed = meshed
        self._relay = Relay(comm)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._SHARED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | dict.fromkeys(self._SHARED), _relay=Relay(MPI.COMM_SELF))

    def _twin(self, state: dict[str, Any]) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(state | {name: vars(self)[name] for name in self._SHARED})
        return twin

    def __copy__(self) -> Self:
        return self._twin(self.__getstate__())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self._twin(copy.deepcopy(self.__getstate__(), memo))
