"""MOVED to fivefactor.cli.market_quotes"""
