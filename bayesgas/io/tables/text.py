"""Reads a file's bytes and text, however it was packed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from bayesgas.support.notices import say

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PACKERS = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ": lzma}
_UNPACKING_ERRORS = zlib.error, lzma.LZMAError, zipfile.BadZipFile
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
ZIP = b"PK\x03\x04"
_WESTERN = "cp1252"
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "mac_roman"),
    *("cp850", "cp932", "gb18030", "cp949", "big5"),
]
_PROBED_BYTES = 4000


def read_bytes(path: Path, error: type[ValueError]) -> bytes:
    """Read a file, and unpack it if it is compressed."""
    try:
        raw = path.read_bytes()
        for mark, packer in _PACKERS.items():
            if re.match(mark, raw):
                return bytes(packer.decompress(raw))
        if not raw.startswith(ZIP):
            return raw
        archive = zipfile.ZipFile(io.BytesIO(raw))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) == 1:
            return archive.read(names[0])
    except (OSError, EOFError, ValueError, RuntimeError, *_UNPACKING_ERRORS) as cause:
        raise error(f"Cannot read {path}: {getattr(cause, 'strerror', None) or cause}.") from None
    if _WORKBOOK_PARTS.isdisjoint(names):
        raise error(f"{path} holds {len(names)} files. Unpack it, and name those to read.")
    return raw


def decode(raw: bytes, path: Path, error: type[ValueError], encoding: str | None = None) -> str:
    """Give the text, with plain line ends. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    encoding = marked or encoding or _guess_encoding(raw, path)
    try:
        text = raw.decode(encoding)
    except (UnicodeError, LookupError):
        text = "\0"
    if "\0" in (text := text.rstrip("\x1a")):
        raise error(f"{path} is not {encoding} text. Save it as UTF-8.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _guess_encoding(raw: bytes, path: Path) -> str:
    even, odd = (raw[first:_PROBED_BYTES:2] for first in (0, 1))
    if max(even.count(0), odd.count(0)) > len(even) / 2:
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" not in raw:
            encoding = _guess_code_page(raw)
            say(f"{path} was read as {encoding}. If names look wrong, give encoding.")
            return encoding
    return "utf-8"


def _guess_code_page(raw: bytes) -> str:
    # A few accents give a detector too little to go on, and nearly always mean Windows' Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return _WESTERN
    from charset_normalizer import from_bytes  # slow to load

    words = b" ".join(dict.fromkeys(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", raw)))
    best = from_bytes(words[:_PROBED_BYTES], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
