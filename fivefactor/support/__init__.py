"""What every layer uses and the paper does not contain.

Read ``checks.py`` first, for how bad input is refused, and then ``notes.py`` and ``limits.py``,
for how doubtful input is warned of. ``table.py`` displays results. The other files give safe
access to disk and memory, or load modules late.
"""
