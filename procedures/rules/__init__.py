"""Harvest control rules: from an estimate to a TAC."""
