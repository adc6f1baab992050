"""Exact simulation of the model's paths (Section 4), and estimates from those paths.

Read ``generate.py`` first, for `simulate`, and then ``engine.py``, the loop that moves paths
forward. ``factor.py`` factorises the covariance of a step. ``sampling.py`` says which random
numbers each path gets, ``shocks.py`` draws them, and ``parallel.py`` runs the work in parallel. The
result is in ``scenarios.py``, and its standard errors come from ``estimates.py`` and
``statistics.py``.

The chapters are ``book/simulation.md`` and ``book/scenarios.md``. Throughout, "the seven numbers"
are (r, x, π, ∫r, ∫π, log S, log I), and a "member" is one model of an ensemble. A "block" is a
fixed range of paths that are computed together, and a "chunk" is a few consecutive steps. A
"stretch" is a range of neighbouring paths that follow the same member.
"""
