"""The first release, from git, to hold today's speed against in the same run."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "b071ad0"
ROOT = Path(__file__).parents[1]


@contextmanager
def checked_out() -> Iterator[Path | None]:
    """Its files in a folder of their own. None without the repository's history."""
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False
    )
    with tempfile.TemporaryDirectory() as folder:
        if not archive.returncode:
            subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        yield None if archive.returncode else Path(folder)
