"""MOVED to fivefactor.cli.members"""
