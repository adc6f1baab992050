"""The wealth of a saver who pays in and draws out: the aim that the paper's Section 1 sets.

Read `projection.py` first. It takes payments (`cash_flows.py`) and strategies (`strategies.py`),
finds their returns on simulated paths (`investing.py`) and updates the account (`ledger.py`).

If deposits and weights are fixed in advance, wealth is a sum of lognormals (`growth.py`), and no
paths are needed for its moments (`exact.py`) or its tails (`distribution.py`). `pension.py` and
`variable_annuity.py` turn wealth into an income. The methods are explained in `book/wealth.md`.
"""
