"""MOVED to fivefactor.matching.extrapolation"""

from .extrapolation import SmithWilson as SmithWilson
