"""MOVED to fivefactor.readers.grid.open_file"""
