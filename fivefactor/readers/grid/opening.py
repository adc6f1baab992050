"""MOVED to fivefactor.readers.grid.open_file"""

from .open_file import open_grid as open_grid
