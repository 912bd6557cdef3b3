"""From saved bytes to UTF-8 with line feeds, a piece at a time: gzip, encodings and line ends."""

import codecs
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO

from streamer.support.errors import UserError

CHUNK_BYTES = 1 << 20
ZIP_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"
PARQUET_MAGIC = b"PAR1\x15"
# A line of this many bytes is too short for a report. A spreadsheet may end in a million of them, but more
# are refused, since a small gzip file could otherwise hold hours of work.
MOST_SHORT_LINES, _SHORT_LINE_BYTES = 2_000_000, 6
_GZIP_MAGIC = b"\x1f\x8b\x08"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNMARKED = {"utf-16-le": re.compile(rb"(?:[^\0]\0){8}"), "utf-16-be": re.compile(rb"(?:\0[^\0]){8}")}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "cp949", "cp950", "gb18030", "mac_roman", "cp850"]
# What other code pages look like as cp1252: a word of accents alone, or a sign or rare letter within a word.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{4}|[a-z][\x80-\x9f¡-©«-®¯±³µ¶¸¹¼-¿ˆ˜†‡‰ŠŽŸƒ\ufffd][a-z]|[£¥Œ¯][^\W\d]|[a-z][³¹\ufffd]|\ufffd[a-z]"  # noqa: RUF001
)
_SAMPLE_WORDS = 2000


def encoding_of(start: bytes, declared: str | None = None) -> str:
    """The encoding that the first bytes show, else the declared one, else UTF-8."""
    # A log's broken first line may begin like a byte-order mark. Later lines of plain JSON disprove it.
    if start.startswith(codecs.BOM_UTF8) or not re.search(rb'\n\{ ?"\w', start):
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        for encoding, pattern in _UNMARKED.items():
            if pattern.match(start):
                return encoding
    return declared or "utf-8"


def code_page_of(file: IO[bytes]) -> str | None:
    """The likeliest code page of a text, unless most of its words beyond ASCII are UTF-8."""
    file.seek(0)
    words: Counter[bool] = Counter()
    sample: dict[bytes, None] = {}
    while len(sample) < _SAMPLE_WORDS and (piece := file.read(CHUNK_BYTES) + file.readline()):
        if is_utf8(piece):
            words[True] += not piece.isascii()
            continue
        for cell in dict.fromkeys(re.split(rb'[,;\t"\r\n]', piece)):
            if not cell.isascii():
                words[is_utf8(cell)] += 1
                sample[cell] = None
    if words[False] <= words[True]:
        return None
    text = b"\n".join(sample)
    # Detection is unreliable on a few names, so the commonest code page has the benefit of the doubt.
    western = text.decode("cp1252", errors="replace")
    if not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(text, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best and best.chaos < 0.1 and (best.coherence or best.multi_byte_usage) else None


def is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def decode(raw: bytes) -> str:
    """A whole small file of Unicode text, with line feeds. Raises UnicodeDecodeError."""
    return re.sub(r"\r+\n?", "\n", raw.decode(encoding_of(raw)))


class Gunzip:
    """Unpacks in bounded pieces, however well the input was packed."""

    def __init__(self) -> None:
        self._member = zlib.decompressobj(_GZIP_WINDOW)

    @property
    def whole(self) -> bool:
        return self._member.eof

    def feed(self, packed: bytes) -> Iterator[bytes]:
        while True:
            if self._member.eof:
                if not (packed := packed.lstrip(b"\0")):
                    return
                self._member = zlib.decompressobj(_GZIP_WINDOW)
            try:
                piece = self._member.decompress(packed, CHUNK_BYTES)
            except zlib.error:
                raise UserError("the gzip data are damaged; fetch the file again") from None
            packed = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            if piece:
                yield piece
            elif not packed:
                return


class TextDecoder:
    """Decodes the input that begins with `start`. Bytes that are not text stay invalid, for a reader to name.

    A workbook, zip archive or Parquet file passes through unchanged.
    """

    def __init__(self, start: bytes, declared: str | None) -> None:
        self._gunzip = Gunzip() if start.startswith(_GZIP_MAGIC) else None
        if self._gunzip:
            start = next(Gunzip().feed(start), b"")
        binary = self._binary = start.startswith((ZIP_MAGIC, XLS_MAGIC, PARQUET_MAGIC))
        self._short_lines = 0
        self._encoding = "utf-8" if binary else encoding_of(start, declared)
        self._letters = codecs.getincrementaldecoder(self._encoding)("surrogateescape")
        self.head = self._recode(start[:CHUNK_BYTES])
        self._letters.reset()
        self._old_mac = not binary and b"\n" not in self.head and b"\r" in self.head.rstrip(b"\r")
        self.head = self._with_line_feeds(self.head)

    @property
    def whole(self) -> bool:
        """Whether the input could end here."""
        return not self._letters.getstate()[0] and (self._gunzip is None or self._gunzip.whole)

    def feed(self, raw: bytes) -> Iterator[bytes]:
        for piece in self._gunzip.feed(raw) if self._gunzip else [raw]:
            text = self._with_line_feeds(self._recode(piece))
            self._refuse_empty_flood(text)
            yield text

    def finish(self) -> None:
        if self._gunzip and not self._gunzip.whole:
            raise UserError("the gzip data are cut short; fetch the file again")
        if not self.whole:
            raise UserError(f"the text ends within a letter of {self._encoding}; check --encoding")

    def _refuse_empty_flood(self, text: bytes) -> None:
        # Only floods count, since a writer may send a few empty lines at a time to keep a pipe alive.
        if not self._binary and (lines := text.count(b"\n")) > max(len(text) // _SHORT_LINE_BYTES, 1000):
            self._short_lines += lines
            if self._short_lines > MOST_SHORT_LINES:
                raise UserError(f"it has over {MOST_SHORT_LINES:,} lines that are empty, or nearly so")

    def _recode(self, piece: bytes) -> bytes:
        if self._encoding == "utf-8":
            return piece
        try:
            return self._letters.decode(piece).encode(errors="surrogateescape")
        except UnicodeError:
            raise UserError(f"the text is not valid {self._encoding}; check --encoding") from None

    def _with_line_feeds(self, piece: bytes) -> bytes:
        return piece.replace(b"\r", b"\n") if self._old_mac else piece
