"""MOVED to fivefactor.paper.claims_bonds"""
