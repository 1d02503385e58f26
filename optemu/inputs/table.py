"""A CSV file with a row for each unit."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from optemu.inputs.numerals import Numerals
from optemu.inputs.spreadsheet import Sheet, find_sheet, no_headings, plain_name
from optemu.inputs.table_columns import (
    COST_KEYS,
    VOCABULARY,
    account_for_unused,
    choose_columns,
    is_pypsa,
    refuse_misspellings,
)
from optemu.inputs.table_costs import POWER, CostColumns, Formula, names_in
from optemu.inputs.text import counted, listed, quote, read_text, refuse

Row = dict[str, str | float | int]

_AMOUNTS = ("lower", "upper", "rating", "demand", "start", "surplus")
_SHARES = {"pu": 1, "%": 100, "pct": 100}
_TIME_SERIES = ("p_min_pu", "p_max_pu", "p_set", "marginal_cost", "marginal_cost_quadratic")


@dataclass(frozen=True)
class Table:
    rows: tuple[Row, ...]
    """Each holds the keys of a scenario's node that it gives."""
    has_lower: bool
    """Whether a column gives the lower limits, so that a unit without one has an empty cell there."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_table(
    path: Path, columns: Mapping[str, str] | None = None, formula: str | None = None, prices: bool = True
) -> Table:
    """`columns` and `formula` are problem.columns and problem.cost. With `prices`, a cost of 45 means 45·x."""
    text, named = read_text(path), columns or {}
    mentioned = [*filter(None, named.values()), *names_in(formula or "")]
    sheet = find_sheet(path, text.content, replace(VOCABULARY, mentioned=mentioned))
    if sheet is None:
        advice = f"begin with one such as {VOCABULARY.example}, or name yours in problem.columns and problem.cost"
        raise no_headings(path, text.content, advice)
    if not sheet.body and not sheet.faults:
        refuse(path, [f"line {sheet.heading_line}: there are headings but no units; add a row for each unit"])
    choose_columns(sheet, named, formula is not None)
    _drop_total(sheet)
    sheet.drop_out_of_service("units")
    if not sheet.body:
        refuse(path, sheet.faults or ["no unit is in service; set a status to 1"])
    earlier = len(sheet.faults)
    costs = CostColumns(sheet, prices) if formula is None else Formula(sheet, formula)
    refuse_misspellings(sheet, costs.used, named)
    shares = _shares(sheet)
    if "upper" in sheet.columns and not shares and not is_pypsa(sheet):
        sheet.columns.pop("rating", None)
    _check_units(sheet, shares)
    if len(sheet.faults) > earlier:
        refuse(path, sheet.faults)  # Under wrong headings, every row would be faulted too.
    samples = [cells[key] for _, cells in sheet.rows for key in _AMOUNTS if key in cells]
    numerals = Numerals(samples + [cell for _, cells in sheet.body for cell in costs.numerals(cells)], sheet.delimiter)
    rows = []
    for (line, cells), (_, keyed) in zip(sheet.body, sheet.rows, strict=True):
        if not sheet.hopeless:
            rows.append(_row(sheet, line, keyed, shares, numerals) | {"cost": costs.cost(line, cells, numerals)})
    refuse(path, sheet.faults)
    _number_repeated_names(sheet, rows)
    costs.review(numerals)
    account_for_unused(sheet, costs.used, named)
    if series := [name for key in _TIME_SERIES if path.with_name(name := f"{path.stem}-{key}.csv").is_file()]:
        sheet.warnings.append(f"the time series in {listed(series)} are not used; the table's own values hold")
    read = f"{path.name} has {counted(len(rows), 'unit')}: {costs.description}, {_limits_read(sheet, shares)}."
    notes = (*text.notes, read, *sheet.notes, *numerals.notes.values())
    return Table(tuple(rows), "lower" in sheet.columns, notes, tuple(f"{path.name}: {w}" for w in sheet.warnings))


def _drop_total(sheet: Sheet) -> None:
    if len(sheet.body) > 1 and "name" in sheet.columns:
        line, cells = sheet.body[-1]
        if re.fullmatch(r"(grand )?totals?:?|sum:?", cells[sheet.columns["name"].place].lower()):
            sheet.body.pop()
            sheet.notes.append(f"The row of totals on line {line} is skipped.")


def _power_unit(sheet: Sheet, key: str) -> str | None:
    found = POWER.search(sheet.columns[key].unit) if key in sheet.columns else None
    return found[1].replace(".", "") if found else None


def _shares(sheet: Sheet) -> dict[str, int]:
    """The limits that are given as shares of the rating, each with the number that stands for all of it."""
    if "rating" not in sheet.columns or _power_unit(sheet, "rating") in _SHARES:
        return {}
    return {key: _SHARES[unit] for key in ("lower", "upper") if (unit := _power_unit(sheet, key)) in _SHARES}


def _check_units(sheet: Sheet, shares: Mapping[str, int]) -> None:
    """Numbers are taken as they stand, so the headings must agree on the unit of power."""
    keys = [key for key in (*_AMOUNTS, *COST_KEYS) if key in sheet.columns and key not in shares]
    units = {unit: quote(sheet.columns[key].text) for key in keys if (unit := _power_unit(sheet, key))}
    in_shares = {_power_unit(sheet, key) == "pu" for key in keys if key in ("lower", "upper")}
    if units.keys() & {"%", "pct"} or len(in_shares) > 1:
        share = next(text for unit, text in units.items() if unit in _SHARES)
        advice = "name the column that it is a share of in problem.columns.rating"
        sheet.fault(sheet.heading_line, None, f"{share} is a share, not an amount; {advice}")
    elif len(units) > 1:
        found = " and ".join(units.values())
        advice = "give all in one, such as MW, or convert a price in problem.cost"
        sheet.fault(sheet.heading_line, None, f"the units of {found} need converting; {advice}")
    elif units and "mw" not in units:
        sheet.notes.append(f"Numbers stay in the unit of {units.popitem()[1]}; give the total in the same.")


def _row(sheet: Sheet, line: int, cells: Mapping[str, str], shares: Mapping[str, int], numerals: Numerals) -> Row:
    row: Row = {}
    if "name" in cells:
        row["name"] = plain_name(" ".join(cells["name"].split()))
    if bus := cells.get("bus"):
        row["bus"] = int(float(bus)) if re.fullmatch(r"[0-9]{1,15}(\.0*)?", bus) else plain_name(bus)
    numbers = {"lower": 0.0, "rating": 0.0} if is_pypsa(sheet) else {}
    for key in (*_AMOUNTS, "resource"):
        try:
            numbers |= {key: _number(key, cells[key], numerals)} if key in cells else {}
        except ValueError as error:
            sheet.fault(line, key, str(error))
    if (rating := numbers.pop("rating", None)) is not None:
        for key in shares.keys() & numbers.keys():
            numbers[key] = numbers[key] and numbers[key] / shares[key] * rating
        numbers.setdefault("upper", rating)
    elif shares.keys() & numbers.keys() and "rating" not in cells:
        sheet.fault(line, "rating", "the cell is empty, but the limits are shares of it; fill it in")
    if numbers.get("lower", -math.inf) > numbers.get("upper", math.inf):
        sheet.fault(
            line, None, f"the lower limit {numbers['lower']:g} is above the upper {numbers['upper']:g}; mend one"
        )
    return row | numbers


def _number(key: str, cell: str, numerals: Numerals) -> float:
    number = numerals.read(cell)
    if math.isinf(number) and key not in (("lower",) if number < 0 else ("upper", "rating")):
        raise ValueError(f"{quote(cell)} is infinite; give a finite number")
    if key == "resource":
        if not number.is_integer() or number < 1:
            raise ValueError(f"{quote(cell)} is not the number of a resource; give a whole number such as 1")
        return int(number)
    return number


def _number_repeated_names(sheet: Sheet, rows: list[Row]) -> None:
    counts, used = Counter(str(row["name"]) for row in rows if "name" in row), Counter[str]()
    for row in rows:
        if counts[name := str(row.get("name", ""))] > 1:
            while row["name"] in counts:
                used[name] += 1
                row["name"] = f"{name} {used[name]}"
    if used:
        sheet.notes.append(f"Repeated names are numbered: {listed(used)}.")


def _limits_read(sheet: Sheet, shares: Mapping[str, int]) -> str:
    texts = {key: column.text for key, column in sheet.columns.items()}
    texts |= {key: f"{texts[key]}·{texts['rating']}" for key in shares}
    lower, upper = texts.get("lower", "0" if is_pypsa(sheet) else None), texts.get("upper", texts.get("rating"))
    if lower and upper:
        return f"from {lower} to {upper}"
    return f"from {lower} up" if lower else f"up to {upper}" if upper else "without limits"
