"""report.html: one page that needs nothing else."""

from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from ..arrays import Array
from . import distributions, fit, maps, text
from .canvas import STYLE, embedded


def report_html(summary: dict[str, Any], groups: dict[str, dict[str, Array]]) -> str:
    outlines = groups.get("cells", {}).get("outline")
    posterior, prior = distributions.scalars(groups["posterior"]), distributions.scalars(groups["prior"])
    data, predictions = groups["observed_data"], groups["predictions"]
    curves, group_count = fit.curves(data)
    with matplotlib.rc_context(STYLE):
        pairs = distributions.pairs(posterior)
        pictures = {
            "marginals": embedded(distributions.marginals(posterior, prior)),
            "pairs": pairs and embedded(pairs),
            "fields": {
                name: embedded(maps.field_maps(name, groups["fields"], groups["prior_fields"][name], outlines))
                for name in summary["fields"]
            },
            "fit": embedded(fit.fit(curves, data["value"], predictions)),
            "residuals": embedded(fit.residuals(curves, data["value"], predictions)),
        }
    inside = (predictions["prediction_low"] <= data["value"]) & (data["value"] <= predictions["prediction_high"])
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    return template.render(
        summary=summary,
        remarks=summary["warnings"][len(summary["verdict_reasons"]) :],
        rows=text.parameter_rows(summary),
        facts=text.facts(summary),
        pictures=pictures,
        inside=int(inside.sum()),
        count=len(inside),
        curves=(len(curves), group_count),
    )
