from types import SimpleNamespace

import pytest

from app.cli import main


@pytest.fixture
def kwartier(capsys):
    """Run the command in this process. `rows` are its output's lines, with single spaces."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        rows = [" ".join(line.split()) for line in out.splitlines()]
        return SimpleNamespace(status=ended.value.code, out=out, err=err, rows=rows)

    return run
