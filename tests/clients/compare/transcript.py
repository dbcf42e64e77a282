"""What the scripts here share. Each prints a line `label: result` for each step."""

import os
import re
from collections.abc import Callable

HOST = "127.0.0.1"
PORT = int(os.environ["SERVER_PORT"])
USER = os.environ["SERVER_USER"]
PASSWORD = os.environ["SERVER_PASSWORD"]
COLLECTION = os.environ["SERVER_COLLECTION"]

BOOKS = (
    '<books><book id="1"><title>Émile &amp; Sophie</title><year>1762</year></book>'
    '<book id="2"><title>Ulysses</title><year>1922</year></book></books>'
)


def step(label: str, action: Callable[[], object]) -> None:
    """Of a failure only the code of XQuery is compared, since the words are each server's own."""
    try:
        result = repr(action())
    except Exception as error:  # noqa: BLE001  # Its kind is the result.
        code = re.search(r"err:[A-Z]{4}\d{4}", str(error))
        result = f"{type(error).__name__} {code[0] if code else ''}".strip()
    print(f"{label}: {result}")
