"""MOVED to fivefactor.cli.views"""
