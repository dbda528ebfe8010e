"""What a statement says beyond its orders, weights, diffusivity and reaction: for a reader, and for a digest."""

from ..arrays import Array
from ..parallel import total
from .boundary import Side
from .conditions import Flux, Open, TotalFlux
from .quantities import Quantity
from .statement import Statement
from .velocity import cell_peclet


def equation_rows(statement: Statement) -> dict[str, str]:
    """Labelled lines for `fracinv check`."""
    terms, grid = statement.terms, statement.grid

    def span(quantity: Quantity) -> str:
        low, high = grid.extremes(quantity.stated)
        return f"{low:g}" if low == high else f"({low:g} to {high:g})"

    def term(order: Quantity, weight: Quantity, rate: Quantity) -> str:
        tempered = f" tempered by {span(rate)}" if any(grid.extremes(rate.stated)) else ""
        return f"{span(weight)} D^{span(order)}{tempered}"

    def condition(side: Side) -> str:
        kinds = {Open: "open", Flux: "flux", TotalFlux: "total flux"}
        text = (
            f"reservoir with storage {span(side.storage)}" if side.storage else kinds.get(type(side.condition), "value")
        )
        return f"{side.name}: {text}" + (f" behind a resistance of {span(side.resistance)}" if side.resistance else "")

    rows = {"terms": " + ".join(map(term, terms.orders, terms.weights, terms.tempering))}
    if statement.anisotropy:
        rows["anisotropy"] = ", ".join(map(span, statement.anisotropy))
    if statement.carried is not None:
        largest = grid.extremes(cell_peclet(grid.mass, statement.diffusivity, statement.carried.stated))[1]
        rows["velocity"] = f"a cell's Péclet number is at most {largest:.3g}"
    rows["boundary"] = "; ".join(map(condition, statement.boundary.sides))
    if statement.parameters:
        rows["parameters"] = ", ".join(f"{name} = {value:g}" for name, value in statement.parameters.items())
    if statement.has_experiments:
        rows["experiments"] = ", ".join(statement.experiments)
    return rows


def further_inputs(statement: Statement) -> tuple[object, ...]:
    """Arrays in users' order of cells, numbers and text. Empty for a problem that states nothing of the kind."""
    grid, boundary = statement.grid, statement.boundary

    def by_cell(quantity: Quantity) -> Array:
        """Sorted within a cell, since its facets come in an order that depends on the ranks."""
        values = quantity.stated.reshape(len(grid.volumes), -1).copy()
        values.sort(axis=1)
        return grid.gather(values)

    varying = [part for part in statement.terms.named().values() if statement.varies(part)]
    on_facets = [part for part in (statement.carried, boundary.skin) if part is not None]
    inputs: list[object] = [by_cell(part) for part in (*varying, *statement.anisotropy, *on_facets)]
    inputs += [(side.name, float(side.storage.stated[0])) for side in boundary.sides if side.storage]
    if any(statement.tempering):
        inputs.append(statement.tempering)
    if total(grid.comm, boundary.open.sum()):
        inputs.append(grid.gather(boundary.open[grid.facets].sum(axis=1)))
    if statement.parameters:
        inputs += [sorted(statement.parameters.items()), statement.expressions]
    if statement.has_experiments:
        inputs.append(list(statement.experiments))
    return tuple(inputs)
