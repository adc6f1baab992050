"""European options in closed form. Each is the right to exchange one payoff for another.

Read `black.py` first: it has the one formula behind all the prices, and turns prices into implied
volatilities. `rates.py` applies it to bonds and caps, and `indices.py` to stocks, inflation and
guarantees. `swaptions.py` reduces a swaption to options on bonds. The chapter is `book/options.md`.
"""
