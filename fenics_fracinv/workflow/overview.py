"""What was understood of a case, for `fracinv check`."""

from ..io.case import Case
from ..model.discrete import Discrete
from ..model.problem import statement_of


def overview(case: Case, discrete: Discrete) -> dict[str, str]:
    problem, data, reduction = case.problem, case.observations, case.options["reduction"]
    grid, domain = discrete.grid, statement_of(problem).domain

    def span(low: float, high: float) -> str:
        return f"{low:g}" if low == high else f"{low:g} to {high:g}"

    extent = ", ".join(f"{axis} from {span(*ends)}" for axis, ends in zip("xyz", grid.bounds.T, strict=False))
    noise = (
        "unknown"
        if "noise" in case.unknowns
        else "not given"
        if data.noise is None
        else span(data.noise.min(), data.noise.max())
    )
    cells = "rings" if domain.radial else f"{problem.mesh.topology.cell_name()} cells"
    sensors = len(discrete.fine.sensors.is_flux)
    rows = {
        "mesh": f"{grid.cell_count:,} {cells}; {extent}",
        "sides": ", ".join(map(str, domain.sides)) or "none named",
        "regions": ", ".join(map(str, domain.regions)) or "none named",
        "terms": " + ".join(f"{w:g} D^{a:g}" for a, w in zip(problem.orders, problem.weights, strict=True)),
        "diffusivity": span(*grid.extremes(statement_of(problem).diffusivity)),
        "reaction": span(*grid.extremes(statement_of(problem).reaction)),
        "time": "not discretised" if problem.step is None else f"L1 scheme with a step of {problem.step:g}",
        "observations": f"{len(data):,} from {sensors:,} sensors; t = {span(data.t.min(), data.t.max())}",
        "values": "none" if data.values is None else span(data.values.min(), data.values.max()),
        "noise": noise,
        "reduction": str(reduction),
        "sampling": ", ".join(f"{key} = {value}" for key, value in case.options.items() if key != "reduction")
        or "auto",
    }
    return rows
