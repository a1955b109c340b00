"""Bytes to text: compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
from io import BufferedIOBase
from pathlib import Path

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.failures import truncated
from spikefit.io.reading_options import ENCODINGS, Request

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\u2212": "-"}
_CODE_PAGE = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}


def read_head(path: Path) -> bytes:
    with _decompressed(path) as stream:
        return stream.read(4096)


def read_bytes(path: Path) -> bytes:
    stored = path.stat().st_size
    limits.check_bytes(stored, stored)
    chunks, size = [], 0
    with _decompressed(path) as stream:
        while chunk := stream.read(2**24):
            size += len(chunk)
            limits.check_bytes(stored, size)
            chunks.append(chunk)
    return b"".join(chunks)


def is_text(head: bytes) -> bool:
    return _wide_encoding(head) is not None or not re.search(rb"[\x00-\x08\x0e-\x19]", head)


def read_text(path: Path, request: Request | None = None) -> str:
    data, given = read_bytes(path), request and request.encoding
    marked = "utf-8" if data.startswith(codecs.BOM_UTF8) and given else _wide_encoding(data[:4096])
    try:
        text = data.decode(marked or given or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise truncated("it ends in the middle of a character") from None
        if given:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"Line {line} is not in {given}. Pass another --encoding.") from None
        # Digits are the same in every Windows code page, so only names can come out wrong.
        text = data.decode("utf-8", errors="surrogateescape").translate(_CODE_PAGE)
        if request:
            request.note(
                "It is not UTF-8; assumed the encoding cp1252 (Western). If names look wrong, "
                f"pass --encoding, such as {ENCODINGS}."
            )
    del data
    if "\0" in text:
        raise truncated(f"line {text.count(chr(10), 0, text.index(chr(0))) + 1} holds zero bytes")
    text = plain_characters(text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def plain_characters(text: str) -> str:
    """With typographic minus signs, spaces and digits in their ordinary form."""
    if text.isascii():
        return text
    if re.search(r"\d \d", text):  # spaces part the cells, so a no-break space groups digits
        text = re.sub(r"(?<=\d)[\xa0\u202f\u2009](?=\d{3}(?!\d))", "", text)
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    # Not all of NFKC, which would turn a name's m² into m2.
    wide = (
        c for c in set(text) if unicodedata.category(c) in ("Zs", "Nd") or "\uff01" <= c <= "\uff5e"
    )
    plain_forms = {ord(c): unicodedata.normalize("NFKC", c) for c in wide}
    return unicodedata.normalize("NFC", text.translate(plain_forms))


def _decompressed(path: Path) -> BufferedIOBase:
    with path.open("rb") as stream:
        magic = stream.read(10)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.open(path)
    if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
        return bz2.open(path)
    return lzma.open(path) if magic.startswith(b"\xfd7zXZ") else path.open("rb")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding in ("utf-16-le", "utf-16-be"):
        text = head.decode(encoding, errors="replace")
        plain = sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in text[:500])
        if b"\0" in head and plain > 0.9 * len(text[:500]):
            return encoding
    return None
