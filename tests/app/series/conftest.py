import pytest

from app.series import ReadOptions, read_series


@pytest.fixture
def read(tmp_path):
    def run(*contents, **options):
        paths = [tmp_path / f"{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(paths, ReadOptions(**{"timezone": "Europe/Amsterdam"} | options))

    return run
