"""MOVED to fivefactor.cli.calibrate"""
