"""MOVED to fivefactor.cli.model_files"""
