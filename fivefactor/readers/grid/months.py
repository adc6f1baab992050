"""The names of the months in the main European languages."""

import unicodedata

_LANGUAGES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januar februar marts april maj juni juli august september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november desember",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad "
    "grudzien",
)
_STARTS = {
    (name[:length], month)
    for names in _LANGUAGES
    for month, name in enumerate(names.split(), 1)
    for length in range(3, len(name) + 1)
}
# French "jui" can be June or July.
_MONTHS = {start: month for start, month in _STARTS if start != "jui"} | {"mrz": 3, "mrt": 3}


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def month_number(name: str) -> int | None:
    """For a name, or its first three letters or more."""
    return _MONTHS.get(unaccented(name.lower()).rstrip("."))
