"""Starting from today's market: quoted curves, and the model that matches them exactly.

Read `curve.py` first, which turns quotes into a `Curve`, and then `matched.py`, which makes a
model reprice such curves. The other files hold the methods that `Curve` calls on: `quotes.py`
checks and interpolates zero rates, `par.py` finds zero rates from par rates, `extrapolation.py` has
Solvency II's two rules, and `svensson.py` smooths. The chapter is `book/matching.md`.
"""
