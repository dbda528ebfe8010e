"""Results as plain text."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

SAMPLERS = {
    "mixture": "implicit sampling from a fitted mixture",
    "smc": "tempered sequential Monte Carlo",
    "implicit": "implicit sampling around one MAP point",
    "lmap": "LMAP",
    "pcn": "pCN",
}


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in lines)


def to_precision(value: float | None, sd: float | None) -> str:
    """As many digits as the deviation leaves meaningful."""
    if value is None:
        return "not finite"
    digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(sd)) if value and sd else 4
    digits = min(max(digits, 2), 12)
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:#.{digits}g}"


def parameter_rows(summary: dict[str, Any]) -> list[list[str]]:
    keys = ("mean", "sd", "q025", "q975")
    return [[name, *(to_precision(p[key], p["sd"]) for key in keys)] for name, p in summary["parameters"].items()]


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    figures, model, evidence = summary["diagnostics"], summary["model"], summary["log_evidence"]
    rows = [
        ("Sampler", SAMPLERS[summary["sampler"]]),
        ("Model", f"{'fine grid' if model['name'] == 'fine' else model['name']}. {model['reason']}"),
        ("Effective sample size", f"{summary['ess']:,.0f} of {figures['draws']:,} draws"),
    ]
    for label, value in (
        ("Pareto k", figures["pareto_k"]),
        ("R-hat", figures["rhat"]),
        ("Coarse model's error", model["error"]),
    ):
        rows += [(label, f"{value:.3f}")] if value is not None else []
    rows.append(("RMSE of the best fit", f"{summary['rmse']:.4g}"))
    if evidence and evidence["value"] is not None:
        rows.append(("Log evidence", f"{evidence['value']:.3f} ± {evidence['standard_error']:.3f}"))
    for name, field in summary["fields"].items():
        rows.append(
            (
                f"Field {name}",
                f"{field['modes']} modes, with {field['variance_kept']:.0%} of the prior's variance",
            )
        )
    return rows


def _paragraph(text: str, first: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=first, subsequent_indent="  ")


def summary_text(summary: dict[str, Any]) -> str:
    reasons = summary["verdict_reasons"]
    parts = ["\n".join([f"Verdict: {summary['verdict']}", *(_paragraph(reason, "- ") for reason in reasons)])]
    if summary["parameters"]:
        parts.append(aligned([["unknown", "mean", "sd", "2.5%", "97.5%"], *parameter_rows(summary)]))
    if len(summary["modes"]) > 1:
        rows = [
            [str(i), f"{m['share']:.0%}", *(f"{v:.4g}" for v in m["at"].values())]
            for i, m in enumerate(summary["modes"], 1)
        ]
        parts.append(aligned([["mode", "draws", *summary["parameters"]], *rows]))
    parts.append("\n".join(_paragraph(f"{label}: {value}") for label, value in facts(summary)))
    if remarks := summary["warnings"][len(reasons) :]:
        parts.append("\n".join(["About the model:", *(_paragraph(remark, "- ") for remark in remarks)]))
    return "\n\n".join(parts)


def comparison_text(rows: list[dict[str, Any]]) -> str:
    header = ["run", "log evidence", "error", "difference", "probability", "RMSE", "verdict"]
    formats = {
        "name": "",
        "log_evidence": ".2f",
        "standard_error": ".3f",
        "difference": ".2f",
        "probability": ".3f",
    }
    formats |= {"rmse": ".4g", "verdict": ""}
    table = aligned([header, *([format(row[key], spec) for key, spec in formats.items()] for row in rows)])
    best, second = rows[:2]
    gap, error = -second["difference"], math.hypot(best["standard_error"], second["standard_error"])
    if doubtful := [row["name"] for row in rows if row["verdict"] != "reliable"]:
        reading = f"The sampling of {', '.join(doubtful)} is unreliable, and so is its evidence. Mend that first."
    elif gap < max(1.0, 3 * error):
        reading = f"The data do not tell {best['name']} from {second['name']}."
    else:
        strength = "strongly" if gap > 5 else "moderately" if gap > 2.5 else "weakly"
        reading = f"The data {strength} favour {best['name']}, among these models and under these priors."
    return f"{table}\n\n{reading}"
