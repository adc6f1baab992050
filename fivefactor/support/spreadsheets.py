"""Keeping text as text when a spreadsheet opens it."""

import re

_MONTH = r"(jan|feb|mar|apr|ma[iyj]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
_SIGNS = r"[\s$€£¥()%+-]*"
# What a spreadsheet would not keep as text.
_NOT_TEXT = re.compile(
    "|".join(
        [
            r"[\t\r].*|\s*[=+\-@\uff1d\uff0b\uff0d\uff20].*",  # a formula
            r"true|false|#[a-z/0]+[!?]?",  # a truth value, or an error such as #DIV/0!
            rf"{_SIGNS}[.,]?\d[\d.,\s]*(e[-+]?\d+| \d+/\d+)?{_SIGNS}",  # a number or an amount
            r"\d+:[\d:.]*( ?[ap]m)?|\d+ [ap]m?",  # a time, of any number of hours
            r"((0?\d|1[0-2])[/-]\d+|\d+[/-](0?\d|1[0-2]))([/-]\d+)?([ t][\d:.]+)?",  # a date
            rf"(?=.*\d)[\d\s,./-]*{_MONTH}[\d\s,./-]*",  # a date such as "3 Mar"
        ]
    ),
    re.IGNORECASE | re.DOTALL,
)


def as_text(cell: str) -> str:
    """Return ``cell``, with a leading apostrophe if a spreadsheet would not keep it as text.

    Without the apostrophe, a spreadsheet would run a formula, or convert a number or a date.
    """
    return "'" + cell if _NOT_TEXT.fullmatch(cell.strip(" ")) else cell
