"""The one reader of users' text files: scenarios, studies, tables and K7 logs."""

import codecs
import gzip
import json
import re
import tomllib
import zlib
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError
from .file_kinds import expecting

MAX_TEXT_BYTES = 256 * 2**20
MAX_TOML_BYTES = 4 * 2**20
MAX_KEY_PARTS = 16  # also the most tables and lists that may lie in each other
_MAX_KEYS, _MAX_VALUES = 10_000, 200_000
_MAX_DIGITS = 300  # so that every whole number converts to a float

# Each closing quote is optional, so that no character is looked at twice.
_STRINGS_AND_COMMENTS = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:^|[\n,\[{{])(?:[^\n,\[{{=.]*+\.){{{MAX_KEY_PARTS}}}")
_KEY_OR_TABLE = re.compile(r"=|^[ \t]*+\[[^\n,]*+$", re.MULTILINE)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing_file(path: str | Path) -> Path:
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    return path


def read_text(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read a file's text with plain newlines, from UTF-8, -16 or -32, gzipped or not."""
    path = existing_file(path)
    return decode(read_bytes(path, max_bytes), path)


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """Read a file's bytes, and decompress them if the file is gzipped."""
    require_text_size(path, path.stat().st_size, max_bytes)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as file:
                data = file.read(max_bytes + 1)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise InputError(f"{path} is a damaged or truncated gzip file") from None
    require_text_size(path, len(data), max_bytes)
    return data


def require_text_size(path: Path, size_bytes: int, max_bytes: int = MAX_TEXT_BYTES) -> None:
    if size_bytes > max_bytes:
        raise InputError(f"{path} holds more than the limit of {max_bytes >> 20} MiB of text")


def decode(data: bytes, path: Path) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        _plain(data.decode(encoding, "replace"), path)  # which refuses what is no text at all
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: not {encoding.upper()} text; save the file as UTF-8"
        ) from None
    return _plain(text, path)


def decode_table(data: bytes, path: Path) -> tuple[str, bool]:
    """Decode a table's text, falling back to Windows-1252, which Excel writes in western Europe.

    Also return whether that fallback was used.
    """
    if _encoding(data) == "utf-8":
        try:
            return _plain(data.decode(), path), False
        except UnicodeDecodeError:
            # Latin-1 for the five bytes that Windows-1252 lacks, so that names stay distinct.
            letters = [bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(256)]
            return _plain(codecs.charmap_decode(data, "strict", "".join(letters))[0], path), True
    return decode(data, path), False


def _plain(text: str, path: Path) -> str:
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")  # files that were joined have several
    if "\x00" in text:
        raise InputError(f"{path} is not a text file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats start in ASCII, so without a mark UTF-16 shows as a zero in every other byte.
    even, odd = data[0:8:2], data[1:8:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8"


def read_toml(path: str | Path, wanted: str) -> dict[str, object]:
    """Read a TOML file. `wanted` names the expected kind of file, for use in an error."""
    with expecting(Path(path).expanduser(), (".toml",), wanted):
        return parse_toml(read_text(path, MAX_TOML_BYTES), str(path))


def read_json(path: Path) -> dict[str, object]:
    """Read a file that holds one JSON object."""
    try:
        table = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: it is not JSON ({error.msg})") from None
    except RecursionError:
        table = None
    if not isinstance(table, dict):
        raise InputError(f"{path} does not hold a JSON object")
    return table


def parse_toml(text: str, origin: str) -> dict[str, object]:
    """Parse TOML. An error quotes the line, and gives a hint for common mistakes."""
    try:
        return bounded_toml(text, origin)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.strip().rpartition("\n")[2] if at is None else text.split("\n")[int(at[1]) - 1]
        raise InputError(
            f"{origin} is not valid TOML: {error}, in {line.strip()[:60]!r}{_hint(line)}"
        ) from None


def bounded_toml(text: str, origin: str) -> dict[str, object]:
    """Parse TOML, raising `InputError` for input that would exhaust the memory or the stack."""
    # The parser's memory grows with the square of a key's parts, so these checks come before it.
    bare = _STRINGS_AND_COMMENTS.sub("", text)
    if _LONG_KEY.search(bare):
        raise InputError(f"{origin} has a key with more than {MAX_KEY_PARTS} dotted parts")
    if len(_KEY_OR_TABLE.findall(bare)) > _MAX_KEYS:
        raise InputError(f"{origin} has more than {_MAX_KEYS:,} keys")
    if bare.count(",") > _MAX_VALUES:
        raise InputError(f"{origin} has more than {_MAX_VALUES:,} values")
    too_deep = InputError(f"{origin} is nested more than {MAX_KEY_PARTS} deep")
    too_long = InputError(f"{origin} has a number with more than {_MAX_DIGITS} digits")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise too_deep from None
    except ValueError:  # Python's own limit on the digits of an integer
        raise too_long from None
    level: list[object] = [table]
    for _ in range(MAX_KEY_PARTS):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        values = [value for item in inside if isinstance(item, Iterable) for value in item]
        if any(isinstance(value, int) and abs(value) >= 10**_MAX_DIGITS for value in values):
            raise too_long
        level = [value for value in values if isinstance(value, dict | list)]
    if level:
        raise too_deep
    return table


def _hint(line: str) -> str:
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write decimals with a point, and no thousands separator"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return '; use straight quotes (")'
    if re.search(r"=\s*[A-Za-z]", line):
        return "; put text in quotes"
    if "=" not in line and "[" not in line:
        return "; start a title or a comment with #"
    return ""
