"""``fivefactor views``: change a model to forecast what the user believes (``book/views.md``).

A *view* is a forecast of the user's, such as a median stock return of 6% a year over 10 years. Its
*subject* is the quantity that is forecast, such as "stock_return". The command records what it did
in the *notes*, the comments at the top of the model file. `collected_doubts` catches plausibility
warnings.
"""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fivefactor as ff

from ..beliefs.opportunities import expected_yield
from ..files.model_file import StoredModel
from ..files.model_history import view_label
from ..support.disk import check_target
from ..support.notes import Note, collected_doubts
from .arguments import ModelFile, ModelToWrite, Overwrite, parse_by_year, parse_numbers
from .messages import flag_named
from .model_files import read_with_history, write_changed_model

ByYear = Annotated[
    list[str] | None,
    Option(metavar="YEARS=VALUE", help="Such as 10=6.9%; repeat it for a second horizon."),
]
# Where the table of `outlook` forecasts each subject of a view: the row's label, and the column.
_OUTLOOK_CELLS = {
    "cash_return": ("cash", "median"),
    "inflation": ("inflation", "median"),
    "stock_volatility": ("stocks", "volatility"),
    "stock_return": ("stocks", "median"),
}
# The parameters that a view on each subject depends on, and that other views may change.
_DEPENDS_ON = {
    "stock_volatility": ["kappa"],
    "stock_return": ["r_bar", "kappa", "sigma_s"],
}


def views(
    out: ModelToWrite,
    model: ModelFile = None,
    file: Annotated[
        Path | None, Option("--views", help="A TOML file of views; a flag replaces its subject.")
    ] = None,
    stock_return: ByYear = None,
    inflation: ByYear = None,
    cash_return: ByYear = None,
    stock_volatility: ByYear = None,
    future_yield: Annotated[
        str | None, Option(metavar="YEAR,MATURITY,YIELD", help="Such as 20,10,3.5%.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a model file that forecasts your views: median yearly returns, and volatilities."""
    check_target(out, overwrite)
    by_year_flags = {
        "cash_return": cash_return,
        "inflation": inflation,
        "stock_volatility": stock_volatility,
        "stock_return": stock_return,
    }
    # A flag such as --inflation overrides all of the file's views on that quantity.
    new_views = _gather_views(file, by_year_flags, future_yield)

    stored = read_with_history(model)
    with collected_doubts() as caught_warnings:  # they are printed later, with the notes
        changed = stored.as_ensemble().set_views(**new_views)

    notes = _report(stored, changed, new_views, caught_warnings)
    print(notes)
    write_changed_model(stored, changed, out, command="views", notes=notes, overwrite=overwrite)


def _gather_views(
    file: Path | None, by_year_flags: Mapping[str, list[str] | None], future_yield: str | None
) -> dict[str, Any]:
    """Collect the user's views from a file and from flags, as keyword arguments of `set_views`.

    A flag replaces all of the file's views on the same subject.

    Parameters
    ----------
    file : Path or None
        The TOML file of ``--views``.
    by_year_flags : mapping
        The texts of each subject's flag, as in ``{"stock_return": ["10=6%"], "inflation": None}``.
        None means that the flag was not given.
    future_yield : str or None
        The value of ``--future-yield``: "year,maturity,yield".
    """
    new_views = ff.read_views(file) if file else {}
    for subject, texts in by_year_flags.items():
        if texts:
            new_views[subject] = parse_by_year(flag_named(subject), texts)
    if future_yield:
        new_views["future_yield"] = tuple(parse_numbers("--future-yield", [future_yield]))
    if not any(new_views.values()):
        raise ValueError(
            "give a view, such as --stock-return 10=6%, or a file of them with --views"
        )
    return new_views


def _report(
    before: StoredModel,
    after: ff.Ensemble,
    new_views: Mapping[str, Any],
    caught_warnings: Sequence[Note],
) -> str:
    """Return a text on what the ``new_views`` changed, and on whether the result is plausible.

    ``before`` is the model file as it was read, and ``after`` holds the changed model.
    ``caught_warnings`` arose while the views were set.
    """
    review = ff.review(after.model, after.state)
    changes_table = _changes_table(before, after, new_views)
    review_conclusion = review.summary().caption
    lines = [str(changes_table), review_conclusion]

    already_listed = review.flags  # the problems in the review's conclusion
    for warning in caught_warnings:
        if warning not in already_listed:
            lines.append(f"Warning: {warning}")
    for subject in _undone_subjects(before, after.model, new_views):
        lines.append(
            f"The {subject} set earlier no longer holds: give all the views in one command."
        )
    if before.draws is not None:
        # Tell the user that the parameter uncertainty, the spread between the draws, is kept.
        lines.append("Every draw moved as the typical model did, so the doubt is kept.")
    return "\n".join(lines)


def _changes_table(
    before: StoredModel, after: ff.Ensemble, new_views: Mapping[str, Any]
) -> ff.Table:
    """Return a table of what the ``new_views`` changed, with the columns "before" and "after".

    First comes a row for each view, with the old model's forecast and the view. Then comes a row
    for each parameter or state variable that changed. ``before`` is the model file as it was read,
    and ``after`` holds the changed model.
    """
    rows = []
    # Views on these four subjects are dicts {years: value}. A "future_yield" has another form.
    for subject in _OUTLOOK_CELLS:  # cash_return, inflation, stock_volatility, stock_return
        for years, view in sorted(new_views.get(subject, {}).items()):
            forecast = _forecast(before.model, before.state, subject, years)
            rows.append((view_label(subject, years), f"{forecast:.2%}", f"{view:.2%}"))

    if "future_yield" in new_views:
        year, maturity, view = new_views["future_yield"]
        forecast = float(expected_yield(before.model, before.state, maturity, year))
        label = f"{maturity:g}-year yield in year {year:g}"
        rows.append((label, f"{forecast:.2%}", f"{view:.2%}"))

    old_values = vars(before.model) | vars(before.state)
    new_values = vars(after.model) | vars(after.state)
    for name, new_value in new_values.items():
        if new_value != old_values[name]:
            rows.append((name, f"{old_values[name]:.4g}", f"{new_value:.4g}"))
    return ff.Table(["", "before", "after"], rows)


def _forecast(model: ff.Model, state: ff.State, subject: str, years: float) -> float:
    """Return the model's forecast of ``subject``, such as "inflation", over the next ``years``.

    It is a median yearly rate, or for "stock_volatility" a volatility.
    """
    if years == 0:
        # Only a view on stock volatility can have horizon 0, where it is the instantaneous σ_S.
        return model.sigma_s
    # Any warning here would repeat one from reading the model or from setting the views.
    with warnings.catch_warnings(action="ignore", category=ff.PlausibilityWarning):
        outlook = ff.outlook(model, state, years)
    # The outlook is a table with rows such as "stocks, 10y" and columns such as "median".
    label, column = _OUTLOOK_CELLS[subject]
    return float(outlook[f"{label}, {years:g}y", column])


def _undone_subjects(
    before: StoredModel, after: ff.Model, new_views: Mapping[str, Any]
) -> list[str]:
    """Return the subjects of earlier views that setting the ``new_views`` has invalidated.

    For example, stocks earn the short rate plus a premium, so a view on cash can invalidate an
    earlier view on stocks. A view is invalid if a parameter that it depends on has changed, unless
    the view was set again. ``before`` is the old model file, and ``after`` is the new model.
    """
    undone = []
    for subject, parameters in _DEPENDS_ON.items():
        if subject not in before.history.view_subjects or new_views.get(subject):
            continue
        if any(getattr(before.model, name) != getattr(after, name) for name in parameters):
            undone.append(subject)
    return undone
