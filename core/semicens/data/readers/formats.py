"""The formats that can be read, and how each shows in a file's first bytes."""

import re
from dataclasses import dataclass

from semicens.errors import DataError


@dataclass(frozen=True)
class FileFormat:
    kind: str
    called: str
    reader: str
    """The module below `readers` that has its `read`. Each is imported only when needed."""
    start: bytes
    """A pattern."""
    keys: tuple[str, ...] = ()
    """Which of `FORMAT_KEYS` apply to it."""
    suffixes: tuple[str, ...] = ()
    """Endings that promise this format. Laboratories give a workbook's endings to text files too."""


FORMAT_KEYS = ("separator", "encoding", "sheet", "header_row")
_SHEETS = ("sheet", "header_row")
_SAS = b"\0{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf"
_STATA = b"<stata_dta>|[\x68-\x73][\x01\x02]\x01"

TEXT = FileFormat("text", "a text file", "text.delimited", b"", ("separator", "encoding", "header_row"))
XLSX = FileFormat("xlsx", "an .xlsx workbook", "workbooks.xlsx", b"PK\x03\x04", _SHEETS)
ODS = FileFormat("ods", "an OpenDocument spreadsheet", "workbooks.ods", b"PK\x03\x04", _SHEETS)
PARQUET = FileFormat("Parquet", "a Parquet file", "typed.arrow", b"PAR1[\x15P\0]", (), (".parquet",))
FORMATS = (
    FileFormat("xls", "an .xls workbook", "workbooks.xls", b"\xd0\xcf\x11\xe0", _SHEETS),
    PARQUET,
    FileFormat("Arrow", "an Arrow file", "typed.arrow", b"ARROW1\0", (), (".arrow", ".feather")),
    FileFormat("Stata", "a Stata file", "typed.packages", _STATA, ("encoding",), (".dta",)),
    FileFormat("SPSS", "an SPSS file", "typed.packages", rb"\$FL[23]", ("encoding",), (".sav", ".zsav")),
    FileFormat("SAS", "a SAS data set", "typed.packages", _SAS, ("encoding",), (".sas7bdat",)),
    FileFormat(
        "SAS transport", "a SAS transport file", "typed.packages", rb"HEADER RECORD\*", ("encoding",), (".xpt",)
    ),
)
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"\\(\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\*\*COMPRESSED\*\*": "a file of SAS's PROC CPORT, which only SAS can read",
    b"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "a file of R objects",
    b"SQLite format 3\0": "an SQLite database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table|\?xml)[\s>]": "a web page or XML; a download may have failed",
}


def format_of(name: str, head: bytes) -> FileFormat:
    """For anything but a zip file."""
    for start, what in _FOREIGN.items():
        if re.match(start, head):
            raise not_a_table(name, f"it is {what}")
    return next((each for each in FORMATS if re.match(each.start, head)), TEXT)


def not_a_table(name: str, reason: str) -> DataError:
    return DataError(f"{name} cannot be read as a table: {reason}.\nSave the data again as .csv or .xlsx.")


def damaged(name: str, found: FileFormat, cause: object) -> DataError:
    detail = "".join(filter(str.isprintable, str(cause).strip().partition("\n")[0]))[:120].rstrip(".")
    return DataError(
        f"{name} begins like {found.called}, but is damaged or cut short ({detail or type(cause).__name__}).\n"
        "Download or export it again, or save the data as .csv."
    )
