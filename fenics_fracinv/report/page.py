"""report.html, one page that needs nothing else; and a notebook's view of a result."""

import base64
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from ..arrays import Array
from . import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.globals["text"] = text
    environment.filters["grouped"] = "{:,}".format
    return environment


def notebook_html(summary: dict[str, Any]) -> str:
    return _environment().get_template("headlines.html").render(summary=summary, alone=True)


def report_html(summary: dict[str, Any], groups: dict[str, dict[str, Array]]) -> str:
    from .canvas import png_bytes
    from .plots import MOST_MARGINALS, MOST_PAIRED, Plots

    def embedded(figure: "Figure") -> str:
        return "data:image/png;base64," + base64.b64encode(png_bytes(figure)).decode()

    plots = Plots(summary, groups)
    table, selection = plots.table(), plots.selection
    scalars = list(summary["parameters"])  # a field's coefficients say less than its maps
    inside = (table["prediction_low"] <= table["value"]) & (table["value"] <= table["prediction_high"])
    pictures = {
        "marginals": embedded(plots.marginals(scalars[:MOST_MARGINALS])) if scalars else None,
        "pairs": embedded(plots.pairs(scalars[:MOST_PAIRED])) if len(scalars) > 1 else None,
        "fields": {name: embedded(plots.field(name)) for name in summary["fields"]},
        "fit": embedded(plots.fit()),
        "residuals": embedded(plots.residuals()),
        "agreement": embedded(plots.agreement()) if selection.row_count < len(inside) else None,
    }
    return (
        _environment()
        .get_template("report.html")
        .render(
            summary=summary,
            alone=False,
            pictures=pictures,
            inside=int(inside.sum()),
            count=len(inside),
            selection=selection,
            in_3d="z" in groups.get("fields", {}),
        )
    )
