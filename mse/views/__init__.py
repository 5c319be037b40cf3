"""Figures, reports, exports and the files beside a store, all from plain stored data."""
