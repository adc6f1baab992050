"""Fitting the model to market history and to quoted curves, and testing it against history.

Read `calibrate.py` first (Section 8 of the paper), and then the files in this order.

- The data: `history` aligns them, `plausibility` catches mistakes of unit, and `prices` says
  which values of the price index are used.
- Maximum likelihood: `state_space` and `likelihood` give the likelihood, and `estimation` maximises
  it with `coordinates`, `starts` and `maximise`. With `smoothing` and `notes`, `estimation` then
  builds the result, whose class is in `fit`.
- The posterior: `blocks` draws it with `prior`, `quadrature` and `levels`. Its class is in
  `posterior`.
- The backtest: `backtesting` computes `backtest_statistics` on the data and on `replicas` of them,
  and `backtest_report` decides which checks pass.
- Today's quotes, without any history: `curve_fit` and `swaption_fit`.

In this folder a *factor* is r, x or π, an *index* is the stock or the price index, and a *level* is
a long-run level such as r̄. The chapters are ``book/calibration.md`` and ``book/forecasts.md``.
"""
