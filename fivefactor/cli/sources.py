"""MOVED to fivefactor.cli.market_files"""
