"""MOVED to fivefactor.matching.extrapolation"""
