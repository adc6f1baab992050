"""A block ```{api} of public names becomes a summary table, followed by their documentation."""

import inspect
import re
from functools import reduce

from sphinx import addnodes

import fivefactor as ff

INDICES = (
    (re.compile(r"(?:(?<=[σρ])|(?<=\bI))_([A-Za-zπ0]+)"), "sub"),
    (re.compile(r"(?<=[Wλ)])\^([A-Za-zπ])"), "sup"),
)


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
    if what != "class" or "Parameters\n" in value.__doc__:
        return None
    return ("", None) if "Attributes\n" in value.__doc__ or re.search(r"[( ]_", signature) else None


def name_submodules(app, doctree):
    """Otherwise plots.fan would read as if it were ff.fan."""
    for signature in doctree.findall(addnodes.desc_signature):
        if inner := (signature.get("module") or "").partition(".")[2]:
            signature.insert(0, addnodes.desc_addname("", f"{inner}."))


def skip_tuple_fields(app, what, name, value, skip, options):
    return True if str(value.__doc__).startswith("Alias for field") else None


def raise_and_lower(app, what, name, value, options, lines):
    """Typeset the indices of symbols such as σ_r and W^S, which docstrings write in plain text."""
    for n, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            break
        for pattern, role in INDICES:
            line = pattern.sub(rf"\\ :{role}:`\1`\\ ", line)
        lines[n] = line


def setup(app):
    app.connect("source-read", expand_blocks)
    app.connect("autodoc-process-signature", hide_constructors)
    app.connect("doctree-read", name_submodules)
    app.connect("autodoc-skip-member", skip_tuple_fields)
    app.connect("autodoc-process-docstring", raise_and_lower)
    return {"parallel_read_safe": True}
