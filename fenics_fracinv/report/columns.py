"""The draws of the unknowns as named columns."""

from collections.abc import Collection, Mapping

from ..arrays import Array


def draw_columns(samples: Mapping[str, Array], fields: Collection[str], most: int | None = None) -> dict[str, Array]:
    """The scalars (draws,), then up to `most` columns of each array (draws, n).

    A field's coefficients are name_mode_1 and so on; the entries of a prior with a size are name[0] and so on.
    """
    columns = {name: part for name, part in samples.items() if part.ndim == 1}
    for name, part in samples.items():
        if part.ndim > 1:
            for index, column in enumerate(part.T[:most]):
                columns[f"{name}_mode_{index + 1}" if name in fields else f"{name}[{index}]"] = column
    return columns


def flattened(chains: Mapping[str, Array]) -> dict[str, Array]:
    """(chains, draws, ...) -> (all draws, ...)"""
    return {name: part.reshape(-1, *part.shape[2:]) for name, part in chains.items()}


def field_stem(name: str, columns: Collection[str]) -> str:
    """What a field's columns start with: a coefficient is given by its logarithm, an addend as it is."""
    return f"log_{name}" if f"log_{name}_mean" in columns else name
