"""MOVED to fivefactor.readers.market.index_levels"""
