"""The text of a file that a person saved, whatever program they saved it with."""

import codecs

from app.errors import InputError

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
ENCODINGS_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
SAMPLE_BYTES = 200


def evident_encoding(content: bytes) -> str | None:
    """Detect an encoding from the byte-order mark, or from UTF-16's zero bytes. None if unsure."""
    for mark, name in ENCODINGS_BY_MARK.items():
        if content.startswith(mark):
            return name
    even, odd = content[:SAMPLE_BYTES:2], content[1:SAMPLE_BYTES:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return name
    return None


def decode(content: bytes, encoding: str, remedy: str) -> str:
    """Decode a file to text without a byte-order mark, and with every line end as a line feed."""
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = _with_line_feeds(content[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(f"line {line} is not {encoding.upper()}: {remedy}") from None
    if "\0" in text:
        raise InputError(f"the file is not {encoding.upper()} text: {remedy}")
    # Old Windows programs end a file with Ctrl-Z.
    return _with_line_feeds(text.lstrip("\ufeff").removesuffix("\x1a"))


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
