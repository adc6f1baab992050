"""MOVED to fivefactor.cli.messages"""
