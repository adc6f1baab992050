"""MOVED to fivefactor.matching.par"""

from .par import par_to_zero as par_to_zero
