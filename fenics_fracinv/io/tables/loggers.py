"""Loggers' exports that are not plain tables: Solinst's XLE, and the MON and LEV files of Divers and Leveloggers."""

import re
from xml.etree import ElementTree

from ...errors import InputError
from .delimited import TextPage

_DATA_SECTION = re.compile(r"^\[Data\][ \t]*\n\s*\d+[ \t]*$", re.MULTILINE)
"""Its first line counts the readings."""
_CHANNEL_SECTION = re.compile(r"^\[Channel (\d{1,3})[^\]\n]*\]\s*\n([^\[]*)", re.MULTILINE | re.IGNORECASE)


def _quoted(cells: list[str], delimiter: str) -> str:
    return delimiter.join('"' + " ".join(cell.replace('"', "'").split()) + '"' for cell in cells)


def _with_unit(name: str, unit: str) -> str:
    return f"{name.strip()} ({unit.strip()})" if unit.strip() else name.strip()


def _xle_page(text: str) -> TextPage:
    if "<!ENTITY" in text or "<!DOCTYPE" in text:
        raise InputError("has a DOCTYPE or defines XML entities, which are not expanded. Remove them, or export CSV.")
    try:
        root = ElementTree.fromstring(re.sub(r"<\?xml[^>]*>", "", text, count=1))  # the text is decoded already
    except ElementTree.ParseError as error:
        raise InputError(f"is not well-formed XML ({error}). Export it again.") from None
    tags = ["Date", "Time", "ms"]
    header = list(tags)
    for element in root:
        if channel := re.fullmatch(r"Ch(\d+)_data_header", element.tag):
            tags.append(f"ch{channel[1]}")
            header.append(_with_unit(element.findtext("Identification", ""), element.findtext("Unit", "")))
    rows = ["\t".join([(log.findtext(tag) or "").strip() for tag in tags]) for log in root.iterfind("Data/Log")]
    lines = [number for number, line in enumerate(text.split("\n"), 1) for _ in range(line.count("</Log>"))]
    if len(lines) != len(rows):  # some are empty, or commented out
        lines = list(range(1, len(rows) + 1))
    return TextPage([1, *lines], [_quoted(header, "\t"), *rows], delimiters=("\t",))


def _channel_name(section: str) -> str:
    pairs = (line.split("=", 1) for line in section.split("\n") if "=" in line)
    settings = {key.strip().lower(): value.strip() for key, value in pairs}
    unit = settings.get("unit") or "".join(settings.get("range", "").split()[1:])
    return _with_unit(settings.get("identification", ""), unit)


def _mon_page(settings: str, data: str) -> TextPage:
    names = {int(number): _channel_name(section) for number, section in _CHANNEL_SECTION.findall(settings)}
    header = _quoted(["Date", "Time", *(names[number] for number in sorted(names))], " ")
    lines = enumerate([header, *data.split("\n")[1:]], settings.count("\n") + 1)
    rows = {number: line for number, line in lines if line.strip() and not line.startswith("END OF DATA")}
    return TextPage(list(rows), list(rows.values()), delimiters=(" ",))


def logger_page(text: str) -> TextPage | None:
    """The readings under a header that names the channels; None if the text is in neither format."""
    if text.lstrip().startswith("<") and "<Body_xle" in text:
        return _xle_page(text)
    if text.lstrip().startswith("<?xml"):
        raise InputError("is XML, but not a Solinst XLE file. Export it as CSV.")
    if "[Data]" in text and _CHANNEL_SECTION.search(text) and (section := _DATA_SECTION.search(text)):
        return _mon_page(text[: section.end()], text[section.end() :])
    return None
