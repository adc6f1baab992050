"""MOVED to fivefactor.readers.grid.dates"""
