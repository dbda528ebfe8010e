"""Lines for a terminal, a log or a pipe."""

import os
from typing import TextIO


def write_line(text: str, stream: TextIO) -> None:
    """Letters that the stream cannot encode are replaced."""
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has all it wants; what is buffered would fail the exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
