"""MOVED to fivefactor.cli.fund"""
