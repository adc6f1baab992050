"""EIOPA's monthly workbooks of risk-free curves."""

import datetime
import difflib
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...matching.curve import Curve
from ...support.checks import OptionError, flag
from ...support.disk import FileName, naming
from ..grid.cells import Exact, Row
from ..grid.opening import open_grid
from ..grid.options import Options, plain

_FACTS = {
    "coupon_freq": "coupons",
    "llp": "last_liquid_point",
    "convergence": "convergence",
    "ufr": "ufr",
    "alpha": "alpha",
    "alpha_fit": "alpha",
    "cra": "credit_adjustment",
    "va": "volatility_adjustment",
}
_RENAMED = ({"czechia", "czech republic"}, {"turkey", "türkiye", "turkiye"})
_LABELS = 1  # column B


def _column(names: Row, codes: Row, country: str) -> int:
    known = {str(name): i for i, name in enumerate(names.cells) if i > _LABELS and name != ""}
    wanted = next((same for same in _RENAMED if plain(country) in same), {plain(country)})
    for name, i in known.items():
        if wanted & {plain(name), plain(codes.text(i).partition("_")[0])}:
            return i
    close = "".join(
        f"did you mean {n!r}? " for n in difflib.get_close_matches(country, known, 1, 0.8)
    )
    problem = f"it has no curve for {country!r}; {close}there are {', '.join(known)}"
    raise OptionError(problem, "name one", "country")


def read_eiopa(path: FileName, country: str = "Euro", volatility_adjustment: bool = False) -> Curve:
    """Read one curve from EIOPA's monthly workbook of term structures, or from its zip file.

    The workbook's name ends in ``Term_Structures.xlsx``. The curve passes through all 150 published
    rates. Their rounding makes far forward rates rough by some 10 bp; `Curve.smith_wilson` of the
    liquid quotes is smooth.

    Parameters
    ----------
    country : str
        As in the workbook, in any letter case, or its code such as "DK".
    volatility_adjustment : bool
        Take the curve that includes it.

    Returns
    -------
    Curve
        Continuously compounded. Its ``attrs`` hold the published ``ufr`` (a decimal), ``alpha``,
        ``last_liquid_point``, ``convergence`` (years from today) and the two adjustments in bp;
        and the ``quotes`` and their ``date``.

    Examples
    --------
    >>> import openpyxl
    >>> book = openpyxl.Workbook()
    >>> sheet = book.create_sheet("RFR_spot_no_VA")
    >>> for row in [("", "Euro"), ("", "EUR_2026"), (1, 0.02), (2, 0.021)]:
    ...     sheet.append(["", *row])
    >>> book.save("rfr.xlsx")
    >>> round(1 / ff.read_eiopa("rfr.xlsx", "Euro").discount(1), 12)
    1.02
    """
    adjusted = flag("volatility_adjustment", volatility_adjustment)
    sheet = "RFR_spot_with_VA" if adjusted else "RFR_spot_no_VA"
    with naming(path):
        try:
            rows = open_grid(path, Options(sheet=sheet, member="*_Term_Structures.xlsx")).rows
        except OptionError as error:
            raise ValueError(f"{error.problem}: give EIOPA's Term_Structures workbook") from None
        rows = [row for row in rows if len(row.cells) > _LABELS + 1]
        rates = [row for row in rows if isinstance(row.at(_LABELS), Exact)]
        if len(rows) < 3 or not rates:
            raise ValueError("it has no maturities in column B: give EIOPA's workbook as published")
        at, quotes = _column(rows[0], rows[1], str(country)), {}
        for row in rates:
            if not isinstance(cell := row.at(at), Exact):
                raise ValueError(
                    f"it has {str(cell)!r} for {rows[0].text(at)} at {row.text(_LABELS)} years, "
                    "not a rate: this curve is not published here, so choose another"
                )
            quotes[float(row.text(_LABELS))] = cell.value / (100 if cell.percent else 1)
        curve = Curve({tau: np.log1p(rate) for tau, rate in quotes.items()})
    facts = {
        _FACTS[label]: round(cell.value, 12)
        for row in rows
        if (label := plain(row.at(_LABELS))) in _FACTS and isinstance(cell := row.at(at), Exact)
    }
    if "ufr" in facts:
        facts["ufr"] = round(facts["ufr"] / 100, 12)
    if (span := facts.pop("convergence", None)) and "last_liquid_point" in facts:
        facts["convergence"] = span + facts["last_liquid_point"]
    for text, spelling in ((rows[1].text(at), "%d_%m_%Y"), (Path(path).name, "%Y%m%d")):
        if day := re.search(r"\d\d?_\d\d?_\d{4}|\d{8}", text):
            with suppress(ValueError):
                curve.attrs.setdefault("date", datetime.datetime.strptime(day[0], spelling).date())
    curve.attrs.update(quotes=quotes, kind="zero-annual", day_count="30/360", notes=())
    curve.attrs.update(facts, file=str(path), columns=(rows[0].text(at), rows[1].text(at)))
    curve.attrs.update(conversion=f"{sheet}, yearly compounded zero rates", holds="nominal yields")
    return curve
