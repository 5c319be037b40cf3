"""Sizes past which input is refused at once. All lie well above real use."""

MAX_BYTES = 50_000_000
MAX_CELLS = 2_000_000
MAX_YEARS = 500
MAX_SEASONS = 52
MAX_AGE = 300
MAX_FLEETS = 200
MAX_BINS = 1000
