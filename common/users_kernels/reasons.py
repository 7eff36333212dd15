"""Translate numba's errors into one plain sentence, with the line of the user's code."""

import difflib
import re
from collections.abc import Iterable

_TYPE_WORDS = {
    r"(readonly )?array\(\w+, \dd, \w\)": "an array",
    r"OptionalType\([^()]*\)|\bnone\b|omitted\(default=None\)": "None",
    r"Literal\[(int|bool)\]\((\w+|-\d+)\)": r"\2",
    r"Literal\[str\]\([^()]*\)|unicode_type": "a string",
    r"\bu?int(8|16|32|64|p)\b": "a whole number",
    r"\bfloat(32|64)\b": "a float",
    r"\bbool\b": "True or False",
    r"<iv=[^<>]*>|NumPyRandomGeneratorType_|\barray_": "",
    r"\b(Link|State|self)_[0-9a-f]{16}\w*": r"\1",
}
# The first that matches gives the reason. The groups take their places in it.
_REASONS = {
    r"<<(.+?)>>": "{0}",
    r"Untyped global name 'breakpoint'": "breakpoint() works only uncompiled",
    r"Cannot unify (.+?) and (.+?) for '(\w+)": "{2} is {0} in one place, and {1} in another",
    r"Can't unify return type": "it must return the same kind of value in every branch",
    r">>> (?:static_)?[gs]etitem\((?:readonly )?array\([^()]*\), float": (
        "an index must be a whole number: use int(), or // in place of /"
    ),
    r">>> (?:static_)?(?:setitem|i\w+)\(readonly array": (
        "this array cannot change. Keep what a link learns in its state"
    ),
    r">>> (?:static_)?[gs]etitem\((?:u?int|float|bool)": "a single number cannot be indexed",
    r"Cannot bind '.*?' due to \"TypeError: (.+?)\"": "the call does not fit: {0}",
    r"resolving callee type: Link_\w+\.([a-z]\w+)": "link.{0}() takes single numbers",
    r"length_of_iterator|yield in a closure|Cannot capture the non-constant": (
        "compiled code has no generator expression, no lambda that uses a variable, and no list "
        "comprehension over zip or enumerate: write a for loop"
    ),
    r">>> (\w+)\(.*axis=": "compiled code has no {0} along an axis: write a for loop",
    r"unsupported NumPy function '([\w.]+)'": "compiled code has no {0}",
    r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'": "compiled code has no {1}.{0}",
    r"Unknown attribute '(\w+)' of type rng": "compiled code has no rng.{0}",
    r"Unknown attribute '(\w+)' of type (.+)": "{1} has no {0} in compiled code",
    r"Untyped global name '(\w+)'": "compiled code cannot call {0}",
    r"Invalid use of Module": "compiled code cannot make an object of a class",
    r">>> (?:ol_|_)?(\w+)\((.*)\)": "compiled code has no {0} for ({1})",
    r"Invalid use of BoundFunction\(.*?(\w+)'?\)? for .*? with (?:parameters|arg.*?:) \((.*)\)": (
        "compiled code has no {0} for ({1})"
    ),
    r"Invalid use of (.+?) with parameters": "{0} cannot be called: leave out the brackets",
    r"Type of variable '\$": "numba cannot follow it. If it uses :=, assign on a line of its own",
    r"IMPORT_NAME": "an import must stand at the top of the file",
}


class CompileError(Exception):
    """The error for user code that cannot be compiled."""

    @property
    def is_a_limit(self) -> bool:
        """Whether the cause is a limit of the compiler, so that Python would run this code."""
        return bool(re.search("compiled|numba", self.reason))

    def __init__(self, reason: str, file: str, line: int) -> None:
        super().__init__(reason, file, line)
        self.reason, self.file, self.line = reason, file, line


class RunError(Exception):
    """The error that a check in compiled code raises, with a reason, a file name and a line."""


def explained(error: Exception, file: str, first_line: int) -> CompileError:
    """Translate a numba error about the function that starts at `first_line` of `file`."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place, line = getattr(error, "loc", None), first_line
    quoted = re.findall(rf'{re.escape(file)}(?:", line | \(|:)(\d+)', text)
    if getattr(place, "filename", None) == file:
        line = getattr(place, "line", line)
    elif quoted:
        line = int(quoted[0])
    for pattern, reason in _REASONS.items():
        if found := re.search(pattern, text):
            return CompileError(reason.format(*map(_in_words, found.groups())), file, line)
    said = [row for row in text.splitlines() if row.strip() and not row.startswith("Failed in")]
    return CompileError(f"numba says: {_in_words(said[0] if said else repr(error))}", file, line)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(name, list(known), n=1)
    return f": did you mean {nearest[0]}?" if nearest else ""


def _in_words(text: str) -> str:
    for pattern, words in _TYPE_WORDS.items():
        text = re.sub(pattern, words, text)
    return text
