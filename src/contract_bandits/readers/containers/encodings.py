"""From bytes to text. A file that is not in Unicode does not say its code page, so that is a guess."""

import codecs
import functools
import re
from typing import NamedTuple

from contract_bandits.exceptions import SettingError
from contract_bandits.messages import Note
from contract_bandits.readers.cells import UnrelatedContent, cleaned
from contract_bandits.readers.containers.files import Source

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
XML_ENCODING = re.compile(rb"<\?xml[^>]{0,40}encoding=.([\w-]{3,20})")
WESTERN = "cp1252"
STRAY_BYTE = re.compile("[\udc80-\udcff]")  # As the error handler surrogateescape gives it.
# The code pages that spreadsheets write. With rarer ones among them, the detector errs on a few words.
LATIN_CODE_PAGES = (WESTERN, "cp1250", "cp1254", "cp1257", "iso8859-2", "cp850", "mac-roman")
OTHER_CODE_PAGES = (
    *("cp1251", "koi8-r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc-jp", "cp949", "gb18030", "big5"),
)
# What other scripts give when they are read as Western: rare signs, or accented letters in a run.
NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0À-ÖØ-öø-ÿœ€£¥¢°²³µºª§©®«»´·–—‘’“”„…™]|[À-ÿ]{4}|(?<![a-zA-ZÀ-ÿ])[À-ÿ]{2,}(?![a-zA-ZÀ-ÿ])"
)
WESTERN_PREFERENCE = 1.5  # Another Latin code page must be this many times as likely.
SAMPLE_WORDS = 500
# Python's codecs that are no character sets, and would turn backslashes or the like into other text.
NOT_CHARACTER_SETS = ("idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape", "utf-7")


class Decoded(NamedTuple):
    text: str
    guessed_encoding: str | None  # None if the file or the user settles it.


def decode(source: Source) -> Decoded:
    """Return a file's text. What it says of itself, as a byte-order mark or valid UTF-8 does, wins over the option."""
    given = None if source.encoding is None else _checked_name(source.encoding)
    for encoding in _stated_encodings(source.data[:2000]):
        if (text := _as_text(source.data, encoding)) is not None:
            return Decoded(text, None)
    if given is not None:
        if (text := _as_text(source.data, given)) is not None:
            return Decoded(text, None)
        raise SettingError("encoding", f"{source.name} is not text in {source.encoding}")
    if not _looks_binary(source.data[:100_000].decode("latin-1")):
        if (text := _damaged_utf8(source.data)) is not None:
            return Decoded(text, f"UTF-8 with some {WESTERN}")
        # Only the words that are not ASCII say anything, and in a table they are few among the numbers.
        words = dict.fromkeys(re.findall(rb"[^\x00-\x2f;]*[\x80-\xff][^\x00-\x2f;]*", _telling_lines(source.data)))
        for encoding in _likely_code_pages(b" ".join(list(words)[:SAMPLE_WORDS])):
            if (text := _as_text(source.data, encoding)) is not None:
                return Decoded(text, encoding)
    raise UnrelatedContent(f"{source.name} is binary, and no kind of table that can be read; save it as CSV")


def note_on_guess(encoding: str) -> Note:
    text = f"The file is not in UTF-8, and was read as {encoding}. If a name looks wrong, set the encoding."
    return Note(text, "guessed_encoding", key="encoding")


def _checked_name(name: str) -> str:
    try:
        codec = codecs.lookup(name).name
        if codec not in NOT_CHARACTER_SETS:
            "a".encode(codec)  # It refuses a codec that is not for text, such as base64.
            return codec
    except (LookupError, ValueError):
        pass
    raise SettingError("encoding", f"{name!r} is not known; set one such as cp1252, cp1251 or shift_jis")


def _stated_encodings(head: bytes) -> list[str]:
    """The encodings that a file's first bytes suggest, to try in turn."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return [encoding]
    if head.count(0) > len(head) / 3:  # In UTF-16, every other byte of Latin text is zero.
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    if declared := XML_ENCODING.match(head):
        try:
            name = _checked_name(declared[1].decode())
        except SettingError:
            return ["utf-8"]
        # Programs write UTF-16 there and then save in something else.
        return ["utf-8"] if name.startswith("utf") else ["utf-8", name]
    return ["utf-8"]


def _looks_binary(text: str) -> bool:
    """A few NULs are no sign of a binary file, since fixed-width exports pad the odd cell with them."""
    return text.count("\0") > len(text) / 20 or re.search(r"[\x01-\x08\x0e-\x19]", text[:100_000]) is not None


def _as_text(data: bytes, encoding: str) -> str | None:
    try:
        text = data.decode(encoding)
    except UnicodeError:
        return None
    return None if _looks_binary(text) else cleaned(text.replace("\0", ""))


def _damaged_utf8(data: bytes) -> str | None:
    """The text of a file that is UTF-8 but for a few bytes, as where another program has added a row."""
    text = data.decode("utf-8", errors="surrogateescape")
    stray = len(STRAY_BYTE.findall(text))
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    if sound < 3 * stray:  # Other code pages give valid UTF-8 by chance, but less often.
        return None
    mended = STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode(WESTERN, errors="replace"), text)
    return cleaned(mended.replace("\0", ""))


def _telling_lines(data: bytes) -> bytes:
    """Some of the text around bytes that are not ASCII, of a bounded size."""
    pieces: list[bytes] = []
    for line in data.splitlines():
        if not line.isascii():
            first = re.search(rb"[\x80-\xff]", line)
            assert first is not None
            start = max(first.start() - 20, 0)
            pieces.append(line[start : start + 400])
            if len(pieces) == SAMPLE_WORDS:
                break
    return b"\n".join(pieces)


@functools.lru_cache(8)
def _likely_code_pages(sample: bytes) -> list[str]:
    """The code pages to try in turn. A few accents are little to go by, so Western wins where it is plausible."""
    import chardet  # Most files never need it.

    looks_western = not NOT_WESTERN.search(sample.decode(WESTERN, errors="replace"))
    candidates = LATIN_CODE_PAGES[:4] if looks_western else LATIN_CODE_PAGES + OTHER_CODE_PAGES
    found = chardet.detect_all(sample, ignore_threshold=True, include_encodings=candidates)
    scores = {codecs.lookup(each["encoding"]).name: each["confidence"] for each in found if each["encoding"]}
    if looks_western:
        scores[WESTERN] = WESTERN_PREFERENCE * scores.get(WESTERN, 0) + 0.02
    return [*sorted(scores, key=lambda name: -scores[name]), WESTERN, "latin-1"]
