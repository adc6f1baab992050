"""The best strategy for an investor with power utility, in two senses.

Read `dynamic.py` first: the optimum for one deposit, whose weights follow the state without bounds.
`bellman.py` solves its equation, and `doubts.py` warns of implausible risk premia.
`glide.py` finds the best glide path for a plan of deposits, by the numerical search of `search.py`.
Both methods are explained in `book/optimal.md`.
"""
