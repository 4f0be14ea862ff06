"""Open a path, standard input or a file object, and find the encoding of its text."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from bayesrel._errors import InputError
from bayesrel._input import printable, quote

_STEP = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Where several fit equally, the earlier one is taken.
_CODE_PAGES = (
    *("cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp1252", "cp1250", "cp1254", "cp1257"),
)
_USUAL_TEXT = {
    "cp1251": rb"[\0-\x7f\x96\x97\xa0\xa8\xab\xb0\xb8\xb9\xbb\xc0-\xff]*",
    "cp932": rb"(?:[\0-\x7f]|[\x81-\x98][\x40-\xfc])*",
    "cp949": rb"(?:[\0-\x7f]|[\xa1\xb0-\xc8][\xa1-\xfe])*",
    "gb18030": rb"(?:[\0-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*",
}


@dataclass(frozen=True)
class Source:
    """Bytes that can be read more than once. `decoded` is true if they were given as text."""

    name: str
    stream: IO[bytes]
    size: int
    decoded: bool = False

    def start(self, size: int) -> bytes:
        """Return the first bytes."""
        self.stream.seek(0)
        return self.stream.read(size)

    def pieces(self) -> Iterator[bytes]:
        """Yield all the bytes, a part at a time."""
        self.stream.seek(0)
        while piece := self.stream.read(_STEP):
            yield piece

    @contextmanager
    def text(self, encoding: str) -> Iterator[IO[str]]:
        """Read from the start, with every kind of line end turned into a line feed."""
        self.stream.seek(0)
        wrapper = io.TextIOWrapper(self.stream, encoding)  # type: ignore[type-var]
        try:
            yield wrapper
        finally:
            wrapper.detach()


@contextmanager
def opened(source: Any, limit: int) -> Iterator[Source]:
    """Open a path, "-" or a file object of at most `limit` bytes."""
    name = "the file"
    stream: Any
    with ExitStack() as stack:
        try:
            if isinstance(source, str) and source == "-":
                name, stream = "standard input", getattr(sys.stdin, "buffer", sys.stdin)
                if stream is None:
                    raise InputError("Standard input is closed. Name a file.")
            elif isinstance(source, str | os.PathLike):
                name = printable(os.fsdecode(source)[:300])
                stream = stack.enter_context(Path(os.path.expanduser(source)).open("rb"))
                name = printable(Path(source).name)
            elif hasattr(source, "read"):
                given, stream = getattr(source, "name", None), source
                name = printable(Path(given).name) if isinstance(given, str) else name
            else:
                raise InputError(
                    f"Give a path, a file object or a DataFrame, not {type(source).__name__}."
                )
            own = stream is not source and source != "-"
            if own and stat.S_ISREG((facts := os.fstat(stream.fileno())).st_mode):
                found = Source(name, stream, facts.st_size)
            else:
                copy = stack.enter_context(tempfile.SpooledTemporaryFile(16 * _STEP))
                found = _copied(name, stream, copy, limit)
        except InputError:
            raise
        except UnicodeDecodeError:
            raise InputError(f"{name}: cannot be decoded. Open it in binary mode.") from None
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"{name}: cannot be read: {reason}.") from None
        if found.size > limit:
            raise InputError(f"{name}: the file is larger than the limit of {limit:,} bytes.")
        yield found


def _copied(name: str, stream: Any, copy: IO[bytes], limit: int) -> Source:
    decoded = False
    while copy.tell() <= limit and (piece := stream.read(_STEP)):
        decoded = isinstance(piece, str)
        copy.write(piece.encode("utf-8", "replace") if decoded else piece)
    return Source(name, copy, copy.tell(), decoded)


def read_text(path: Any, limit: int) -> str:
    """Decode a small text file in any usual encoding. No-break spaces become spaces.

    Parameters
    ----------
    path
        A path, "-" for standard input, or a file object.
    limit
        The largest size to accept, in bytes.

    Examples
    --------
    >>> import io
    >>> read_text(io.BytesIO("seed = 1".encode("utf-16")), 1000)
    'seed = 1'
    """
    with opened(path, limit) as source, source.text(survey(source, None, "").encoding) as text:
        return text.read().replace("\xa0", " ")


@dataclass(frozen=True)
class Survey:
    """An encoding that fits the whole file, its number of lines, and a note if it is a guess."""

    encoding: str
    lines: int
    notes: tuple[str, ...] = ()


def survey(source: Source, given: str | None, remedy: str = ", or give --encoding") -> Survey:
    """Find the encoding. A byte-order mark outranks the `given` one."""
    start = source.start(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    stated = marked or ("utf-8" if source.decoded else given) or _wide(start)
    lines, fits = _count_lines(source, stated or "utf-8")
    if fits:
        return Survey(stated or "utf-8", lines)
    sample = b"" if stated else _beyond_ascii(source)
    for encoding in _guesses(sample):
        count, fits = _count_lines(source, encoding)
        if fits:
            word = re.findall(r"\w*[^\0-\x7f]+\w*|$", sample.decode(encoding, "ignore"))[0]
            note = (
                f"The file is not UTF-8. Its encoding was guessed as {encoding}, which gives "
                f"{quote(word, 30)}; if that is wrong, give --encoding."
            )
            return Survey(encoding, count, (note,))
    raise InputError(
        f"{source.name}, line {lines}: the text is not valid {stated or 'utf-8'}, or mixes "
        f"encodings. Save the file as UTF-8{remedy}."
    )


def _wide(start: bytes) -> str | None:
    """Recognise UTF-16 without a mark by the zero in every other byte."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _count_lines(source: Source, encoding: str) -> tuple[int, bool]:
    """Count the lines up to the first fault, and say whether the end was reached."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
    lines = 1
    try:
        for piece in source.pieces():
            lines += decoder.decode(piece).count("\n")
        decoder.decode(b"", True)
    except UnicodeDecodeError as error:
        return lines + error.object[: error.start].count(b"\n"), False
    except UnicodeError:
        return lines, False
    return lines, True


def _beyond_ascii(source: Source) -> bytes:
    """Collect the stretches of text that can tell code pages apart."""
    found: dict[bytes, None] = {}
    for piece in source.pieces():
        if not piece.isascii():
            parts = re.split(rb'[\0-\x1f,;"]+', piece)
            found.update(dict.fromkeys(part for part in parts if not part.isascii()))
        if len(found) > 500:
            break
    return b"\n".join(list(found)[:500])[:50_000]


def _guesses(sample: bytes) -> list[str]:
    """Rank the code pages. None fits UTF-8 with a stray byte, which any would garble."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    as_utf8 = [run.decode("utf-8", "replace") for run in runs]
    sound = sum(len(run) for run in as_utf8 if "\ufffd" not in run)
    if sound >= sum(run.count("\ufffd") for run in as_utf8):
        return []
    if sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 2:
        # Accents among Latin letters: too few, in most tables, for statistics to beat the odds.
        return ["cp1252", "cp1250", *_CODE_PAGES]
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), preemptive_behaviour=False)
    mess = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    best = matches.best()
    sure = [best.encoding] if best and best.coherence > 0.5 and len(sample) > 200 else []
    usual = [name for name in _USUAL_TEXT if _reads_well(sample, name)]
    return [*sure, *usual, *sorted(_CODE_PAGES, key=lambda name: round(mess.get(name, 1.0), 1))]


def _reads_well(sample: bytes, encoding: str) -> bool:
    """Judge a few words, too few for statistics, by their keeping to a script's common letters."""
    words = re.findall(r"[^\W\d_]+", sample.decode(encoding, "ignore"))
    cased = all(word.islower() or word.isupper() or word.istitle() for word in words)
    return bool(re.fullmatch(_USUAL_TEXT[encoding], sample)) and (cased or encoding != "cp1251")
