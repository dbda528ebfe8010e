"""Tables that give each row's place: kind,t,x[,y[,z]][,value][,noise], and columns of the user's own."""

import difflib
from dataclasses import replace

from ..errors import InputError
from .tables.columns import TIME_NAME, Holds, bare, chosen, contents, matches
from .tables.layout import header_layout
from .tables.options import Options, time_columns
from .tables.pages import Tabular, read_table
from .tables.readings import Readings, check_widths
from .tables.table import SPACES, Table

_ROLES = ("kind", "t", "x", "y", "z", "value", "noise")
_ALIASES = {"time": "t", "r": "x", "radius": "x", "sigma": "noise", "sd": "noise", "std": "noise"}
_RESULTS = ("predicted", "best_fit", "credible_low", "credible_high", "prediction_low", "prediction_high")
_NEAR = 0.75
"""How like a known column's name another must be to count as a slip of the pen."""


def _names(cells: list[str]) -> list[str]:
    names = [bare(cell) for cell in cells]
    return [name if _ALIASES.get(name) in names else _ALIASES.get(name, name) for name in names]


def _is_header(cells: list[str], options: Options) -> bool:
    names = _names(cells)
    if "x" not in names or len(names) < 2:
        return False
    if options.time_choices:
        return all(not isinstance(choice, str) or matches(cells, choice) for choice in options.time_choices)
    return "t" in names or any(TIME_NAME.match(name) for name in names if options.start or "date" in name)


def _check_header(line: int, names: list[str], roles: dict[str, int], taken: set[int]) -> None:
    absent = [role for role in ("kind", "value", "noise") if role not in roles]
    for column, name in enumerate(names):
        if name in _ROLES and names.count(name) > 1 and column not in taken:
            raise InputError(f"line {line}: the column {name!r} is there twice. Remove one.")
        near = difflib.get_close_matches(name[:20], absent, 1, _NEAR)
        if name not in _ROLES and column not in taken and near:
            raise InputError(f"line {line}: unknown column {name!r}. Did you mean {near[0]!r}?")


def _without_repeated_headers(table: Table) -> Table:
    """Files that were joined have their header again."""
    names, first = _names(table.header), bare(table.header[0])
    starts = {cell for cell in set(table.columns[0]) if bare(cell) == first}
    kept = [row for row, cells in enumerate(table.rows) if cells[0] not in starts or _names(cells) != names]
    if len(kept) == len(table.rows):
        return table
    layout = replace(table.layout, labels=len(table.rows) - len(kept))
    return replace(table, layout=layout, lines=[table.lines[r] for r in kept], rows=[table.rows[r] for r in kept])


def _table(source: Tabular, options: Options) -> Table:
    table = read_table(source, lambda page: header_layout(page, lambda row: _is_header(row, options)), options.sheet)
    if table is None or not _is_header(table.header, options):
        raise InputError(
            "has no header with the columns t and x. It should read kind,t,x[,y[,z]][,value][,noise]. "
            "For the times and values of one sensor, give its place with `at`."
        )
    table = _without_repeated_headers(table)
    if not table.rows:
        raise InputError(f"has no rows below its header on line {table.header_line}.")
    check_widths(table, 0)
    return table


def read_sensors(source: Tabular, options: Options) -> tuple[Readings, dict[str, int], dict[str, int]]:
    """The readings; the column of each further role, such as "x"; and the user's own columns by their names."""
    table = _table(source, options)
    names = _names(table.header)
    roles = {name: column for column, name in enumerate(names) if name in _ROLES}
    held = contents(table, options.date_format)
    dates = [column for column, kind in enumerate(held) if kind is Holds.DATE]
    time = time_columns(table, held, options, roles.pop("t", next(iter(dates), 0)))
    taken = set(time.columns) if time.dated or options.time_choices else set()
    if options.value_column is not None:
        roles["value"] = chosen(table, "value_column", options.value_column)
        taken.add(roles["value"])
    _check_header(table.header_line, names, roles, taken)
    if len({*roles.values(), *time.columns}) < len(roles) + len(time.columns):
        raise InputError("time_column or value_column names a column that has another job. Choose another.")
    for role in ("value", "noise", "z"):
        if role in roles and roles[role] not in taken and not any(table.columns[roles[role]]):
            del roles[role]  # a column left blank throughout, as in a template
    if "z" in roles and "y" not in roles:
        raise InputError("has a column z but no column y.")

    value = roles.pop("value", None)
    readings = Readings(table, time, value, [column for role, column in roles.items() if role != "kind"], options)
    if table.layout.delimiter == SPACES:
        check_widths(table, len(table.header), readings.label_lines)
    keys = [column for column, name in enumerate(names) if name in ("kind", "x", "y", "z", "experiment")]
    readings.read_times(keys, "t")
    readings.columns |= {role: table.name(column) for role, column in roles.items()}
    own = [c for c, name in enumerate(names) if name and name not in _ROLES + _RESULTS and c not in taken]
    return readings, roles, {table.header[column]: column for column in own}
