"""A portfolio's plan as CSV, or as an Excel workbook."""

from collections.abc import Sequence
from pathlib import Path

from app.csv_files import write_csv
from app.errors import InputError
from solvers.portfolio import PortfolioPlan

Columns = dict[str, Sequence[float | str]]
SUFFIXES = (".csv", ".xlsx")
# Excel's limits, less the row of headings and the column of times.
MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_383


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"--out {path}: the name should end in {' or '.join(SUFFIXES)}")


def write_plan(plan: PortfolioPlan, path: Path) -> None:
    try:
        (_write_csv if path.suffix.lower() == ".csv" else _write_workbook)(plan, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _by_step(plan: PortfolioPlan) -> dict[str, Columns]:
    dispatch: Columns = {
        f"{asset} at {node}": values
        for asset, nodes in plan.dispatch.items()
        for node, values in nodes.items()
    }
    others = {"cash_flow": plan.cash_flows, "level": plan.levels, "on": plan.on}
    others["price"] = plan.nodal_prices
    return {"dispatch": dispatch} | {name: Columns(each) for name, each in others.items() if each}


def _write_csv(plan: PortfolioPlan, path: Path) -> None:
    columns: Columns = {"time": plan.times}
    for kind, table in _by_step(plan).items():
        columns |= {f"{kind}: {name}": values for name, values in table.items()}
    with path.open("w", newline="", encoding="utf-8") as file:
        write_csv(file, list(columns), zip(*columns.values(), strict=True))


def _write_workbook(plan: PortfolioPlan, path: Path) -> None:
    from xlsxwriter import Workbook

    sheets = {"summary": _summary(plan)}
    sheets |= {name: {"time": plan.times} | each for name, each in _by_step(plan).items()}
    sheets |= {"orders": dict(plan.orders)} if plan.orders else {}
    if len(plan.times) > MOST_ROWS or len(sheets["dispatch"]) > MOST_COLUMNS:
        raise InputError(f"--out {path}: the plan is too large for a workbook; write a .csv")
    as_text = {"strings_to_formulas": False, "strings_to_urls": False}
    with path.open("wb") as file, Workbook(file, as_text) as workbook:
        for name, columns in sheets.items():
            sheet = workbook.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, len(columns), 22)
            for number, (heading, values) in enumerate(columns.items()):
                sheet.write_column(0, number, [heading, *values])


def _summary(plan: PortfolioPlan) -> Columns:
    figures: dict[str, float | str] = {"status": plan.status, "value": plan.value, "gap": plan.gap}
    figures |= {f"cash flow of {name}": sum(each) for name, each in plan.cash_flows.items()}
    figures |= {f"scale of {name}": size for name, size in plan.scales.items()}
    return {"figure": list(figures), "amount": list(figures.values())}
