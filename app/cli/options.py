"""Arguments and options that several commands take."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer


def _checked_report(path: Path | None) -> Path | None:
    """Before the work, so that a slip of the hand neither costs the run nor overwrites an input."""
    if path and path.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter(f"{path} should end in .html")
    if path and not path.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {path.parent}")
    if path and _holds_something_else(path):
        raise typer.BadParameter(f"{path} exists and is no web page, so it is not overwritten")
    return path


def _holds_something_else(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(1_000).lstrip()[:1] not in (b"<", b"")
    return False


def refuse_overwriting(out: Path | None, *others: Path | None) -> None:
    """Refuse an --out that is one of the command's other files, read or written."""
    for other in others:
        if out and other and os.path.realpath(out) == os.path.realpath(other):
            raise typer.BadParameter(f"--out would overwrite {other}: choose another file")


ReportPath = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.html", callback=_checked_report, help="Also write one page with plots."
    ),
]
DocumentPath = Annotated[
    Path,
    typer.Argument(metavar="DOCUMENT", help="A document in JSON or YAML, or - for standard input."),
]
SeriesPath = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A CSV or xlsx file with the columns that DOCUMENT names."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the HTTP answer.")]
ServiceUrl = Annotated[str, typer.Option("--url", metavar="URL", help="The service's address.")]
LOCAL_SERVICE = "http://127.0.0.1:8000"
