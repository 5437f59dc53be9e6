"""The sizes beyond which a table is refused."""

from qbasket.errors import InputError

MAX_BYTES = 500_000_000  # of a file, and of a workbook once unpacked
MAX_LINES = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 200_000_000
HEADER_LINES = 100  # how far down the header may stand


def check_size(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(f"{name} is beyond the limit of {limit:,} {unit}; split it into smaller files")
