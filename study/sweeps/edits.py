"""Find where a loaded module differs from its file, so that the file is not the code that runs."""

import ast
import inspect
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, ModuleType

_CONSTANTS = (bool, int, float, complex, str, bytes, tuple, type(None))


def changed_names(module: ModuleType, text: bytes) -> list[str]:
    """Name the functions, methods and literal constants that are not as the text defines them.

    It runs nothing, and so does not see a change to any other value.
    """
    try:
        tree = ast.parse(text)
        code = compile(text, module.__name__, "exec", dont_inherit=True)
    except (SyntaxError, ValueError):  # it is compiled, or half edited
        return []
    return [*_changed_constants(tree, module), *_changed_functions(code, module)]


def _changed_constants(tree: ast.Module, module: ModuleType) -> Iterator[str]:
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    stores = Counter(node.id for node in names if isinstance(node.ctx, ast.Store))
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if isinstance(target, ast.Name) and stores[target.id] == 1:
                with suppress(ValueError, TypeError):  # it is no literal
                    value = ast.literal_eval(node.value)
                    live = vars(module).get(target.id)
                    if isinstance(value, _CONSTANTS) and repr(live) != repr(value):
                        yield target.id


def _changed_functions(body: CodeType, owner: object) -> Iterator[str]:
    defined = [code for code in body.co_consts if isinstance(code, CodeType)]
    counts = Counter(code.co_name for code in defined)  # a property's setter repeats its name
    for code in (code for code in defined if counts[code.co_name] == 1):
        live = vars(owner).get(code.co_name)
        if isinstance(live, type):
            yield from _changed_functions(code, live)
        elif inspect.isfunction(live := inspect.unwrap(live) if callable(live) else live):
            is_decorated = "<locals>" in live.__qualname__  # by a wrapper that hides the function
            if not is_decorated and _essence(live.__code__) != _essence(code):
                yield code.co_qualname


def _essence(code: object) -> object:
    """What a function does, without the numbers of its lines."""
    if not isinstance(code, CodeType):
        return code
    return code.co_code, code.co_names, [_essence(constant) for constant in code.co_consts]
