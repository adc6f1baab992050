"""Today's quotes for `match`: reading them, telling what was used, and keeping every warning."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from textwrap import fill
from typing import Any

import fivefactor as ff

from ..support.notes import warn
from .arguments import keywords
from .flags import flags_are
from .sources import OF_ANY_FILE, OF_CURVE, break_evens, source

_KEYWORDS = {"yields": OF_CURVE, "bei": OF_CURVE, "swaptions": [*OF_ANY_FILE, "unit", "expiries"]}
_OWN_FLAGS = {
    "yields": {"kind": "--kind", "unit": "--unit", "date": "--date", "day_count": "--day-count"},
    "bei": {"kind": "--bei-kind", "unit": "--bei-unit", "date": "--date"},
    "swaptions": {"unit": "--swaptions-unit"},
}
_HOLDS = {"yields": "nominal yields", "bei": "break-evens"}


@contextmanager
def noting(doubts: list[str], words: Mapping[str, str] | None = None) -> Iterator[None]:
    """Show the warnings given within, with flags for ``words``, and add them to ``doubts``."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    finally:
        for w in caught:
            if w.category is not ff.PlausibilityWarning:
                warnings.warn_explicit(w.message, w.category, w.filename, w.lineno)
            elif (text := _reworded(str(w.message), words or {})) not in doubts:
                doubts.append(text)
                warn(text)


def _reworded(text: str, words: Mapping[str, str]) -> str:
    for old, new in words.items():
        text = text.replace(old, new)
    return text


def read(role: str, paths: Any, more: list[str] | None, doubts: list[str], **flags: Any) -> Any:
    """The curve or the grid of the flag ``--role``, whose messages then speak of flags."""
    other, own = f"--{role}-option", _OWN_FLAGS[role]
    options = {key: value for key, value in flags.items() if value is not None}
    options |= keywords(other, more, _KEYWORDS[role])
    words = {f"({key})": f"({own.get(key, f'{other} {key}=...')})" for key in _KEYWORDS[role]}
    readers: dict[str, Any] = {"yields": ff.read_curve, "swaptions": ff.read_swaptions}
    with noting(doubts, words), flags_are(own, other):
        found = readers.get(role, partial(break_evens, ff.read_curve))(paths, **options)
        if (holds := found.attrs.get("holds")) not in (None, _HOLDS.get(role)):
            raise ValueError(
                f"{found.attrs['file']}: by its names or title it holds {holds}: give the right "
                f'file, or choose or overrule with {other} "holds={_HOLDS[role]}"'
            )
    found.attrs["notes"] = [_reworded(note, words) for note in found.attrs["notes"]]
    return found


def told(role: str, curve: ff.Curve) -> str:
    """Where a curve came from, its date, what was left out, and the quotes that were used."""
    facts = curve.attrs
    day = str(facts.get("date", "undated"))
    more = [day] * (day not in facts["columns"]) + ["ACT/360"] * ("ACT/360" in facts.values())
    if "quotes" not in facts:
        return f"{source(role, curve, *more)}\n  All {len(curve.rates)} published rates were used."
    unit = "{:.6g}" if facts["kind"] == "discount-factor" else "{:.6g}%"
    quotes = (
        f"{_label(years)}={unit.format(quote * (100 if '%' in unit else 1))}"
        for years, quote in facts["quotes"].items()
    )
    used = fill(f"Quotes: {', '.join(quotes)}.", 100, initial_indent="  ", subsequent_indent="    ")
    return f"{source(role, curve, *more)}\n{used}"


def _label(years: float) -> str:
    is_months = years < 2 and years % 1 and abs(12 * years - round(12 * years)) < 1e-9
    return f"{12 * years:.0f}M" if is_months else f"{years:.4g}Y"
