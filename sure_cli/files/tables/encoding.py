"""From bytes to lines that end in a newline, and back to the very same bytes."""

import codecs
import re
from dataclasses import dataclass

from sure_cli.errors import SureError

# UTF-32 comes first, as its little-endian mark starts like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_PROBE = 1 << 14
_BINARY = re.compile("[\0-\x08\x0e-\x19]")
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|""){1,2000}"(?![^,;\t|\r\n])')
_LONE_RETURN = re.compile(r"\r(?!\r*\n)")
INNER_BREAK = "\x1e"
"""Stands for a line break inside a quoted cell, so that every row is one line."""


@dataclass(frozen=True)
class Encoding:
    """How a table's text was stored.

    `mark` is the byte-order mark, `returns_only` says that lines end in a bare CR, and `inner_breaks` that line breaks
    in quoted cells were replaced by INNER_BREAK.
    """

    codec: str = "utf-8"
    mark: bytes = b""
    returns_only: bool = False
    inner_breaks: bool = False

    def encode(self, text: str) -> bytes:
        """Any run of whole lines, as the file had it."""
        if self.inner_breaks:
            text = text.replace(INNER_BREAK, "\n")
        return (text.replace("\n", "\r") if self.returns_only else text).encode(self.codec, "surrogateescape")


def decode(data: bytes, name: str) -> tuple[str, Encoding]:
    """The text of a file, and how to store it again."""
    mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    codec = _MARKS.get(mark) or _unmarked_codec(data)
    text = str(memoryview(data)[len(mark) :], codec, "surrogateescape" if codec == "utf-8" else "strict")
    probe = text[:_PROBE].rstrip("\0")
    if len(_BINARY.findall(probe)) > max(2, len(probe) // 50) or not probe:
        raise SureError(f"{name} is not an image, an array or a table. Give PNG, TIFF, JPEG, NPY or CSV.")
    returns_only = "\n" not in text and "\r" in text
    if text.count("\r") != text.count("\r\n"):
        text = _LONE_RETURN.sub("\n", text)
    odd_quotes = '"' in text and re.search(r'(?m)^[^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+"', text)
    inner_breaks = bool(odd_quotes) and INNER_BREAK not in text
    if inner_breaks:
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", INNER_BREAK), text)
    return text, Encoding(codec, mark, returns_only, inner_breaks)


def _unmarked_codec(data: bytes) -> str:
    probe = data[:_PROBE]
    for codec, high, low in (("utf-16-le", probe[1::2], probe[::2]), ("utf-16-be", probe[::2], probe[1::2])):
        if high.count(0) > len(high) / 2 > 5 * low.count(0) and _round_trips(data, codec):
            return codec
    if data.isascii() or _round_trips(data, "utf-8"):
        return "utf-8"
    # Western text has lone accents and unit signs. Only whole words of other bytes call for another script.
    if re.search(rb"[\x80-\xff]{4}", probe):
        from charset_normalizer import from_bytes

        guess = from_bytes(b"\n".join(line for line in probe.splitlines() if not line.isascii())).best()
        if guess and "0,\n".encode(guess.encoding) == b"0,\n" and _round_trips(data, guess.encoding):
            return guess.encoding
    return "cp1252" if _round_trips(data, "cp1252") else "latin-1"


def _round_trips(data: bytes, codec: str) -> bool:
    try:
        return data.decode(codec).encode(codec) == data
    except UnicodeError:
        return False
