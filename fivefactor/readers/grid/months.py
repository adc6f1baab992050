"""MOVED to fivefactor.readers.grid.date_spellings"""

from .date_spellings import month_number as month_number
