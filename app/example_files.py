"""Where the files of `examples/` are."""

from pathlib import Path


def example_path(name: str) -> Path:
    """Find an example file: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    root = package if (package / "examples").is_dir() else package.parent
    return root / "examples" / name
