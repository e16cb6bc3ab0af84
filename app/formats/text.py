"""The one place where a file's bytes become text, JSON, XML, rows or an archive's members.

Readers take text, so each starts with `decode`. All raise `UnreadableFile`.
"""

import codecs
import csv
import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

import orjson

MAX_XML_DEPTH = 100
MAX_XML_ELEMENTS = 500_000
MAX_ARCHIVE_MEMBERS = 5_000
MAX_UNPACKED_BYTES = 32 * 2**20

_LONGEST_QUOTE = 60
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.:-]{1,40})[\"']")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class UnreadableFile(Exception):
    """`code` is stable. `cause` is a sentence. `parameter` names what would supply the lack."""

    def __init__(
        self, code: str, cause: str, line: int | None = None, parameter: str | None = None
    ) -> None:
        super().__init__(code, cause, line, parameter)
        self.code, self.cause, self.line, self.parameter = code, cause, line, parameter

    def __str__(self) -> str:
        return f"Line {self.line}: {self.cause}" if self.line else self.cause


def quoted(value: object) -> str:
    """A value from a file, short and printable enough for a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")


def decode(data: bytes, warnings: list[str] | None = None) -> str:
    """Text without a byte-order mark, every line ending in a line feed alone.

    Unmarked text that is not UTF-8 is refused, or given `warnings`, read as Windows-1252.
    """
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except LookupError as error:
        cause = f"The file declares the unknown encoding {quoted(marked)}."
        raise UnreadableFile("bad_encoding", cause, 1) from error
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if warnings is None or marked not in (None, "utf-8"):
            cause = f"The text is not {(marked or 'utf-8').upper()}. Save the file as UTF-8."
            raise UnreadableFile("bad_encoding", cause, line) from error
        warnings.append(f"Line {line} is not UTF-8: read as Windows-1252; names may be misspelt.")
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    # DOS tools end a file with Ctrl-Z, and some recorders pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise UnreadableFile("not_text", "The file is binary, not text.")
    if not text.strip():
        raise UnreadableFile("empty_file", "The file is empty.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Every format here starts in ASCII, so the zeros give unmarked UTF-16 away.
    zeros = tuple(byte == 0 for byte in data[:4])
    if zeros in ((False, True) * 2, (True, False) * 2):
        return "utf-16-be" if zeros[0] else "utf-16-le"
    declared = _DECLARATION.match(data)
    name = declared[1].decode().lower() if declared else None
    # A declaration that could be read as ASCII is not in the wide encoding that it names.
    return "utf-8" if name and name.startswith(("utf", "ucs", "unicode")) else name


def read_number(value: object, what: str, line: int | None = None) -> float:
    """A finite number, or its text. A comma is a decimal comma: split lists before calling."""
    text = str(value).strip().replace(",", ".").replace("\u2212", "-")
    if len(text) < 100 and _NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    found = "missing" if value is None or not text else f"{quoted(value)}, not a number"
    raise UnreadableFile("bad_value", f"{what} is {found}.", line)


def read_json(text: str) -> Any:
    """Strict JSON, shallow enough to be walked by recursion."""
    try:
        document = orjson.loads(text)
        orjson.dumps(document)  # Refuses more than 255 levels, far faster than a walk would.
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            raise UnreadableFile("too_deep", "The JSON is nested too deeply.") from error
        cause = f"The file is not valid JSON: {error.msg} (column {error.colno})."
        raise UnreadableFile("bad_json", cause, error.lineno) from error
    except orjson.JSONEncodeError as error:
        raise UnreadableFile("too_deep", "The JSON is nested too deeply.") from error
    return document


@dataclass(slots=True, eq=False)
class Element:
    """Names of elements and attributes have no prefix, and match in any letter case."""

    name: str
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, name: str) -> list["Element"]:
        name = name.lower()
        return [child for child in self.children if child.name == name]

    def first(self, name: str) -> "Element | None":
        return next(iter(self.all(name)), None)

    def text_of(self, name: str) -> str:
        child = self.first(name)
        return child.text.strip() if child else ""

    def descendants(self, name: str) -> Iterator["Element"]:
        """In document order."""
        name, waiting = name.lower(), self.children[::-1]
        while waiting:
            element = waiting.pop()
            if element.name == name:
                yield element
            waiting += element.children[::-1]


class _TreeBuilder:
    def __init__(self, skipped_lines: int) -> None:
        self.parser = parser = expat.ParserCreate()
        self.document = Element("", {}, 0)
        self._open: list[tuple[Element, list[str]]] = [(self.document, [])]
        self._skipped_lines, self._count = skipped_lines, 0
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda text: self._open[-1][1].append(text)

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber + self._skipped_lines

    def _doctype(self, _: str, system: str | None, __: str | None, has_subset: bool) -> None:
        if system or has_subset:
            cause = "XML entities and document type definitions are not accepted."
            raise UnreadableFile("xml_entities", cause, self.line)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if len(self._open) > MAX_XML_DEPTH:
            raise UnreadableFile("too_deep", "The XML is nested too deeply.", self.line)
        if self._count > MAX_XML_ELEMENTS:
            cause = f"The XML has more than {MAX_XML_ELEMENTS} elements."
            raise UnreadableFile("too_large", cause, self.line)
        element = Element(_local(name), {_local(k): v for k, v in attributes.items()}, self.line)
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def _end(self, _: str) -> None:
        element, pieces = self._open.pop()
        element.text = "".join(pieces)


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()


def read_xml(text: str) -> Element:
    """The root element. A definition of entities is refused before any of it is read."""
    body = text.lstrip()
    builder = _TreeBuilder(text.count("\n", 0, len(text) - len(body)))
    try:
        builder.parser.Parse(body, True)
    except (expat.ExpatError, UnicodeError) as error:
        cause = f"The file is not well-formed XML: {str(error).partition(':')[0]}."
        raise UnreadableFile("bad_xml", cause, builder.line) from error
    return builder.document.children[0]


def is_archive(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    """A zip file in memory. Only what is read is unpacked, and only so much of it in all."""

    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > MAX_ARCHIVE_MEMBERS:
            cause = f"The archive has more than {MAX_ARCHIVE_MEMBERS} members."
            raise UnreadableFile("too_large", cause)
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _ARCHIVE_FAULTS as error:
            raise UnreadableFile("bad_archive", "The archive is damaged or cut short.") from error
        self._room_bytes = MAX_UNPACKED_BYTES
        # macOS adds a `._name` beside each file, with the same ending and other content.
        self.names = [n for n in self._zip.namelist() if not re.search(r"(^|/)\._|/$", n)]

    def read(self, name: str) -> bytes:
        # The other methods' decompressors cannot be told to stop at a size.
        if self._zip.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise UnreadableFile("bad_archive", f"{quoted(name)} is not compressed with Deflate.")
        try:
            with self._zip.open(name) as member:
                data = member.read(self._room_bytes + 1)
        except _ARCHIVE_FAULTS as error:
            cause = f"{quoted(name)} in the archive is damaged or encrypted."
            raise UnreadableFile("bad_archive", cause) from error
        self._room_bytes -= len(data)
        if self._room_bytes < 0:
            cause = f"The archive unpacks to more than {MAX_UNPACKED_BYTES} bytes."
            raise UnreadableFile("too_large", cause)
        return data


def read_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row of a table that is not blank: the line that it ends on, and its trimmed cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        cause = f"The table cannot be read: {error}."
        raise UnreadableFile("bad_table", cause, reader.line_num) from error
