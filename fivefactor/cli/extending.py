"""MOVED to fivefactor.cli.curve_extension"""
