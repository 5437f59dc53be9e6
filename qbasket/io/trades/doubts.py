"""Terms that are read as they stand, though their writer may have meant something else."""

from collections.abc import Iterator

import numpy as np

from qbasket.io.tables.looks import Look
from qbasket.io.tables.table import Table


def doubtful_terms(table: Table, roles: dict[str, int]) -> Iterator[str]:
    """A doubt for each term that is given in percent, and for expiries that a workbook shows as months."""
    for role in ("strike", "quantity", "expiry"):
        if (column := roles.get(role)) is None:
            continue
        in_percent = table.rows_with(column, Look.PERCENT)
        if table.columns[column].holds("%％"):
            in_percent |= np.array(["%" in cell or "％" in cell for cell in table.text(column)])
        if in_percent.any():
            values = table.numbers(column)[0]
            for row in np.flatnonzero(in_percent & ~np.isnan(values))[:1].tolist():
                yield (
                    f"{table.name}: {table.place(row, column, f'{100 * values[row]:g}%')} is read as {values[row]:g}, "
                    f"and not as a percentage of the spot or of anything else; give each {role} as a plain number"
                )
    column = roles["expiry"]
    for row in np.flatnonzero(table.rows_with(column, Look.MONTH))[:1].tolist():
        yield (
            f"{table.name}: {table.place(row, column, table.text(column)[row])} is shown as a month, and is read as "
            "its first day; give each expiry its day, in a format that shows it"
        )
