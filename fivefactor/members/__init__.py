"""The forecast of every member of a pension scheme, from one set of paths.

Read `projection.py` first, and then `cohort.py`, which holds the idea that makes it fast. The
lesson is "A forecast for every member" in book/wealth.md.

An ensemble's models are also called members. To keep the two apart, the code here says "people"
for the members of a scheme, and "models" or "worlds" for those of an ensemble.
"""
