"""A block ```{api} of public names becomes a summary table, followed by their documentation."""

import inspect
import re
from functools import reduce

import fivefactor as ff


def _entry(name):
    if inspect.isclass(reduce(getattr, name.split("."), ff)):
        return f".. autoclass:: {name}\n   :members:"
    return f".. autofunction:: {'fivefactor.' * ('.' in name)}{name}"


def _expand(block):
    names = block[1].split()
    lines = ["```{eval-rst}", ".. currentmodule:: fivefactor", "", ".. autosummary::"]
    lines += ["   :nosignatures:", "", *(f"   {name}" for name in names), ""]
    return "\n".join([*lines, *map(_entry, names), "```"])


def expand_blocks(app, docname, source):
    source[0] = re.sub(r"(?ms)^```\{api\}\n(.*?)^```$", _expand, source[0])


def hide_constructors(app, what, name, value, options, signature, returns):
    """Results are returned, never built by hand, so their fields make no useful signature."""
    if what == "class" and ("Attributes\n" in value.__doc__ or re.search(r"[( ]_", signature)):
        return "", None
    return None


def setup(app):
    app.connect("source-read", expand_blocks)
    app.connect("autodoc-process-signature", hide_constructors)
    return {"parallel_read_safe": True}
