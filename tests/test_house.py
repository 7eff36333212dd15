"""The architecture's rules: which room may import which, and that no imports form a circle."""

import ast
import graphlib
import importlib
import importlib.util
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import DATA, PACKAGES, ROOT

from slotwave.common import versions

LAYERS = {
    "common": [],
    "datasets": ["common"],
    "phy": ["common", "datasets"],
    "mac": ["common", "datasets"],
    "study": ["common", "datasets", "phy", "mac"],
    "cli": ["common", "datasets", "phy", "mac", "study"],
}
# Within a layer, each may import only those before it.
ROOMS = {
    "phy": [
        "scenario",
        "backend",
        "network",
        "fading",
        "link",
        "engines",
        "generation",
        "importing",
    ],
    "mac": [
        "traffic",
        "medium",
        "interfaces",
        "policies",
        "results",
        "environments",
        "playing",
        "replaying",
        "conformance",
    ],
    "study": ["validation", "plots", "workspace", "paper", "sweeps", "tuning", "stability"],
}


def source_files():
    """Each module's text, by its name without `slotwave.`. A package's ends in `.__init__`."""
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
        for path in paths
    }


SOURCES = source_files()
FOLDERS = [name.removesuffix(".__init__") for name in SOURCES if name.endswith(".__init__")]


def imported_names(module, text):
    """All that a module imports, in full: also for types alone, and inside functions."""
    package = "slotwave." + module.rpartition(".")[0]
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def import_graph(sources):
    def file_of(name):
        found = [file for file in (name, f"{name}.__init__") if file in sources]
        return found[0] if found else file_of(name[: name.rindex(".")])

    return {
        module: {
            file_of(name.removeprefix("slotwave."))
            for name in imported_names(module, text)
            if name.startswith("slotwave.")
        }
        for module, text in sources.items()
    }


def is_allowed(importer, imported):
    (layer, room, *_), (other_layer, other_room, *_) = importer.split("."), imported.split(".")
    if layer != other_layer:
        return other_layer in LAYERS[layer]
    if layer not in ROOMS:
        return True
    order = [*ROOMS[layer], "__init__"]
    return order.index(other_room) <= order.index(room)


def against_the_grain(sources):
    graph = import_graph(sources)
    return [(a, b) for a, imported in graph.items() for b in imported if not is_allowed(a, b)]


def circle(sources):
    try:
        graphlib.TopologicalSorter(import_graph(sources)).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def test_every_layer_and_room_has_its_place():
    assert set(PACKAGES) == set(LAYERS) == set(versions.PACKAGES)
    for layer, rooms in ROOMS.items():
        found = {name.split(".")[1] for name in SOURCES if name.startswith(layer + ".")}
        assert found == {*rooms, "__init__"}


def test_imports_run_one_way():
    assert against_the_grain(SOURCES) == []


def test_no_imports_form_a_circle():
    assert circle(SOURCES) == set()


@pytest.mark.parametrize(
    ("module", "line", "other"),
    [
        ("common.text", "from ..datasets import Trace", "datasets.__init__"),
        ("mac.replaying", "import slotwave.phy.generation", "phy.generation"),
        ("phy.network.positions", "def f():\n    from ..link import rate", "phy.link.rate"),
        ("mac.interfaces.log", "from .. import Policy", "mac.__init__"),
    ],
)
def test_an_import_the_wrong_way_would_be_seen(module, line, other):
    assert against_the_grain(SOURCES | {module: line}) == [(module, other)]


def test_a_circle_for_types_alone_would_be_seen():
    line = "if TYPE_CHECKING:\n    from .radio import Radio"
    assert circle(SOURCES | {"mac.interfaces.log": line}) == {
        "mac.interfaces.log",
        "mac.interfaces.radio",
    }


def test_the_source_imports_itself_by_relative_names():
    absolute = re.compile(r"^ *(from|import) slotwave\b", re.M)
    assert [module for module, text in SOURCES.items() if absolute.search(text)] == []


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_package_says_what_goes_in_what_comes_out_and_what_it_may_import(folder):
    text = " ".join(ast.get_docstring(ast.parse(SOURCES[f"{folder}.__init__"])).split())
    assert re.search("In: .+ Out: .+ It may import", text)
    layer, *rooms = folder.split(".")
    if len(rooms) <= 1:
        order = ROOMS.get(layer, [])
        earlier = order[: order.index(rooms[0])] if rooms and order else []
        sentence = text.partition("It may import")[2].partition(".")[0]
        assert set(re.findall(r"`(\w+)`", sentence)) - {layer} == {*LAYERS[layer], *earlier}


@pytest.mark.parametrize("module", [name for name in FOLDERS if "." in name])
def test_no_public_name_hides_a_subpackage(module):
    importlib.import_module(f"slotwave.{module}")
    parent, _, name = f"slotwave.{module}".rpartition(".")
    assert inspect.ismodule(getattr(sys.modules[parent], name))


def test_the_tests_mirror_the_folders():
    tests = (ROOT / "tests").rglob("test_*.py")
    tested = {".".join(path.parent.relative_to(ROOT / "tests").parts) for path in tests}
    assert tested - {""} <= set(FOLDERS)
    for room in (folder for folder in FOLDERS if folder.count(".") <= 1):
        assert any(f"{folder}.".startswith(f"{room}.") for folder in tested), room


def test_the_architecture_page_names_every_room_and_only_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    assert [folder for folder in FOLDERS if folder.rpartition(".")[2] not in page] == []
    named = re.findall(r"`([\w/]+(?:\.py|/))`", page)
    assert [name for name in named if not Path(ROOT, name).exists()] == []


def test_only_common_imports_numba_so_every_kernel_has_our_cache():
    users = [
        module
        for module, text in SOURCES.items()
        if any(name.startswith("numba") for name in imported_names(module, text))
    ]
    assert {module.partition(".")[0] for module in users} == {"common"}


def test_only_the_listed_policies_work_out_their_contention_themselves():
    graph = import_graph(SOURCES)
    users = {
        module.split(".")[2]
        for module, imported in graph.items()
        if any(".precomputed." in name for name in imported) and ".precomputed." not in module
    }
    assert users == {"algorithm1", "listen_auction", "tracking_auction", "game_of_thrones"}


def test_no_policy_of_ours_reaches_past_its_interface():
    private = re.compile(r"\b(radio|link)\._")
    ours = {name: text for name, text in SOURCES.items() if name.startswith("mac.policies.")}
    assert [name for name, text in ours.items() if private.search(text)] == []


def test_one_module_imports_tensorflow_and_sionna():
    imports = {module: list(imported_names(module, text)) for module, text in SOURCES.items()}
    heavy = re.compile(r"(tensorflow|sionna)\b")
    assert [module for module, names in imports.items() if any(map(heavy.match, names))] == []
    loaders = [module for module, text in SOURCES.items() if '"tensorflow")' in text]
    assert loaders == ["phy.backend.loading"]


@pytest.mark.long
@pytest.mark.parametrize(
    "arguments",
    ["--help", "list", "info TRACE", "replay TRACE --plot a.png", "generate uma -o a.h5 --slots 0"],
)
def test_only_drawing_a_channel_loads_tensorflow(tmp_path, arguments):
    script = (
        "import atexit, sys; from slotwave.cli import main;"
        "watched = {'typer', 'tensorflow', 'sionna', 'dask'};"
        "atexit.register(lambda: print(*watched & set(sys.modules))); main()"
    )
    words = [DATA / "trace-v1.h5" if word == "TRACE" else word for word in arguments.split()]
    done = subprocess.run(
        [sys.executable, "-c", script, *words],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout.splitlines()[-1] == "typer"
    assert "Traceback" not in done.stderr
