import pytest

import validation


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="plate.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


@pytest.fixture
def read(saved):
    def read(content, **options):
        return validation.read_data(saved(content), **{"quiet": True, **options})

    return read
