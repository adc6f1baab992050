"""MOVED to fivefactor.matching.quotes"""
