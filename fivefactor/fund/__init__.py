"""A pension fund: its balance sheet through time, and what its liability is sensitive to.

Read `projection.py` first. It follows a fund's `policies.py` on simulated paths, where `prices.py`
values the liability and `ledger.py` updates the balance sheet. `sensitivities.py` and `stresses.py`
need no paths: they move today's curves. The methods are explained in `book/fund.md`.
"""
