import pytest

from slotwave import datasets


@pytest.fixture
def load(fresh):
    def run(content, suffix=".csv", **options):
        (source := fresh(suffix)).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return datasets.import_trace(source, fresh(), **options)

    return run
