import pytest

from slotwave import datasets
from slotwave.common.caller import command_line


@pytest.fixture(autouse=True)
def messages_with_flags():
    """Keep the flags in messages, as the command line prints them.

    tests/common/test_caller.py tests their Python form.
    """
    with command_line():
        yield


@pytest.fixture
def load(fresh):
    def run(content, suffix=".csv", **options):
        (source := fresh(suffix)).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return datasets.import_trace(source, fresh(), **options)

    return run
