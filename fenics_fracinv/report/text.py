"""Results as plain text, and the figures that the terminal and the pages share."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

SAMPLERS = {
    "mixture": "implicit sampling from a fitted mixture",
    "smc": "tempered sequential Monte Carlo",
    "implicit": "implicit sampling around one MAP point",
    "lmap": "LMAP",
    "pcn": "pCN",
    "hamiltonian": "Hamiltonian chains that keep the prior",
    "marginal": "importance sampling of the scalars, with the fields integrated out",
    "exact": "exact draws of a Gaussian posterior",
}
"""A sampler that is not listed is shown by its name."""

PARAMETER_HEADER = ("unknown", "mean", "sd", "2.5%", "97.5%")
_MODELS = {"fine": "fine grid. ", "model": ""}  # the latter is a user's own
_EVIDENCE = ".3f"
_MOST_ROWS = 40  # of unknowns in the terminal
_MOST_IN_A_LINE = 8


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join("  ".join(cells).rstrip() for cells in lines)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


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


def mode_rows(summary: dict[str, Any]) -> list[list[str]]:
    """A header, and for each mode its number, its share of the draws, and its place."""
    names = list(summary["parameters"])[:_MOST_IN_A_LINE]
    rows = [["mode", "draws", *names]]
    for number, mode in enumerate(summary["modes"], 1):
        rows.append([str(number), f"{mode['share']:.0%}", *(to_precision(mode["at"][name], None) for name in names)])
    return rows


def fit_of(summary: dict[str, Any]) -> str:
    """Sound or doubtful, or unchecked for a result of release 0.1.0, which had no doubts."""
    return summary.get("fit", "unchecked")


def fit_headline(summary: dict[str, Any]) -> str:
    return "not checked" if fit_of(summary) == "unchecked" else fit_of(summary)


def remarks(summary: dict[str, Any]) -> list[str]:
    """The warnings that are neither reasons for the verdict nor doubts."""
    doubts = {doubt["message"] for doubt in summary.get("doubts", [])}
    return [warning for warning in summary["warnings"][len(summary["verdict_reasons"]) :] if warning not in doubts]


def field_account(field: dict[str, Any]) -> str:
    if field["modes"] is None:
        account = "every cell is unknown"
    else:
        account = f"{counted(field['modes'], 'mode')}, with {field['variance_kept']:.0%} of the prior's variance"
    if field.get("informed") is not None:
        account += f"; the data inform {counted(round(field['informed']), 'direction')}"
    return account


def _span(low: float | None, high: float | None) -> str:
    return "" if low is None or high is None else f"{low:g} to {high:g}"


def file_cells(file: dict[str, Any]) -> list[str]:
    """What was taken from a file: its name, the columns, the rows used and left out, the times and the values."""
    steady = f" ({file['steady_rows']:,} at t = inf)" if file["steady_rows"] else ""
    return [
        file["file"],
        ", ".join(f"{role}: {name}" for role, name in file["columns"].items()),
        f"{file['rows_used']:,}{steady}",
        "; ".join(f"{count:,} ({reason})" for reason, count in file["left_out"].items() if count) or "none",
        _span(file["first_time"], file["last_time"]),
        _span(*(file["range"] or (None, None))),
    ]


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    figures, model, evidence = summary["diagnostics"], summary["model"], summary["log_evidence"]
    tails = "" if figures.get("tail_ess") is None else f", and {figures['tail_ess']:,.0f} in the tails"
    rows = [
        ("Sampler", SAMPLERS.get(summary["sampler"], summary["sampler"])),
        ("Model", _MODELS.get(model["name"], f"{model['name']}. ") + model["reason"]),
        ("Effective sample size", f"{summary['ess']:,.0f} of {figures['draws']:,} draws{tails}"),
    ]
    error = "Model's error" if model["name"] == "fine" else "Coarse model's error"
    optional = {"Pareto k": figures["pareto_k"], "R-hat": figures["rhat"], error: model["error"]}
    rows += [(label, f"{value:.3f}") for label, value in optional.items() if value is not None]
    rows.append(("RMSE of the best fit", to_precision(summary["rmse"], None)))
    if evidence and evidence["value"] is not None:
        rows.append(("Log evidence", f"{evidence['value']:{_EVIDENCE}} ± {evidence['standard_error']:{_EVIDENCE}}"))
    if left_out := sum(sum(file["left_out"].values()) for file in summary.get("files", [])):
        rows.append(("Rows left out of the files", f"{left_out:,}"))
    return rows + [(f"Field {name}", field_account(field)) for name, field in summary["fields"].items()]


def _paragraph(text: str, first: str = "") -> str:
    return textwrap.fill(text, 100, initial_indent=first, subsequent_indent="  ")


def _listed(headline: str, items: Iterable[str]) -> str:
    return "\n".join([headline, *(_paragraph(item, "- ") for item in items)])


def _headlines(summary: dict[str, Any]) -> str:
    omitted = {"waived": summary.get("waived"), "not checked": [item["code"] for item in summary.get("unchecked", [])]}
    aside = "; ".join(f"{label}: {', '.join(codes)}" for label, codes in omitted.items() if codes)
    fit = f"Fit: {fit_headline(summary)}" + (f" ({aside})" if aside else "")
    doubts = [f"{doubt['code']}: {doubt['message']}" for doubt in summary.get("doubts", [])]
    return _listed(f"Verdict: {summary['verdict']}", summary["verdict_reasons"]) + "\n" + _listed(fit, doubts)


def summary_text(summary: dict[str, Any]) -> str:
    parts = [_headlines(summary)]
    if rows := parameter_rows(summary):
        rest = f"\n... and {len(rows) - _MOST_ROWS:,} more, in summary.json" if len(rows) > _MOST_ROWS else ""
        parts.append(aligned([PARAMETER_HEADER, *rows[:_MOST_ROWS]]) + rest)
    if len(summary["modes"]) > 1:
        parts.append(aligned(mode_rows(summary)))
    parts.append("\n".join(_paragraph(f"{label}: {value}") for label, value in facts(summary)))
    if found := remarks(summary):
        parts.append(_listed("About the model:", found))
    return "\n\n".join(parts)


def posterior_repr(summary: dict[str, Any]) -> str:
    """One line, so that a list of results stays readable."""
    scalars = [f"{name} = {mean} ± {sd}" for name, mean, sd, *_ in parameter_rows(summary)]
    if len(scalars) > _MOST_IN_A_LINE:
        scalars[_MOST_IN_A_LINE:] = [f"{len(scalars) - _MOST_IN_A_LINE:,} more"]
    unknowns = ", ".join([*scalars, *(f"the field {name}" for name in summary["fields"])])
    modes = f", {len(summary['modes'])} modes" if len(summary["modes"]) > 1 else ""
    return f"<Posterior of {unknowns}: {summary['verdict']}, fit {fit_headline(summary)}{modes}>"


def _reading(rows: list[dict[str, Any]]) -> str:
    best, second = rows[:2]
    gap = -second["difference"]
    error = math.hypot(best["standard_error"], second["standard_error"])
    if unreliable := [row["name"] for row in rows if row["verdict"] != "reliable"]:
        return f"The sampling of {', '.join(unreliable)} is unreliable, and so is its evidence. Mend that first."
    if gap < max(1.0, 3 * error):
        return f"The data do not tell {best['name']} from {second['name']}."
    strength = "strongly" if gap > 5 else "moderately" if gap > 2.5 else "weakly"
    return f"The data {strength} favour {best['name']}, among these models and under these priors."


def comparison_text(rows: list[dict[str, Any]]) -> str:
    columns = {
        "run": ("name", ""),
        "log evidence": ("log_evidence", _EVIDENCE),
        "error": ("standard_error", _EVIDENCE),
        "difference": ("difference", _EVIDENCE),
        "probability": ("probability", ".3f"),
        "RMSE": ("rmse", "#.4g"),
        "verdict": ("verdict", ""),
    }
    cells = [[*(format(row[key], spec) for key, spec in columns.values()), fit_headline(row)] for row in rows]
    lines = [aligned([[*columns, "fit"], *cells]), "", _reading(rows)]
    for row in rows:
        if row["doubts"]:
            lines.append(f"The fit of {row['name']} is doubtful: {', '.join(d['code'] for d in row['doubts'])}.")
    if rows[0]["doubts"]:
        lines.append("So even the best of these models may be wrong. Its report says why.")
    return "\n".join(lines)
