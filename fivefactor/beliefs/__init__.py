"""What a model forecasts, how to make it forecast something else, and whether it is plausible.

Read `outlook.py` first, which tabulates a model's forecasts. `views.py` goes the other way, from
forecasts to parameters, with the equations in `solving.py`. Their chapter is `book/views.md`.
`review.py` asks whether a model is believable: `figures.py` computes what it looks at, and
`findings.py` holds its report. `opportunities.py` computes future yields and Sharpe ratios, for
these files and for the optimisers.
"""
