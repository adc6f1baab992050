"""MOVED to fivefactor.cli.match"""
