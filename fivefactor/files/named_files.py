"""MOVED to fivefactor.files.toml_tables"""
