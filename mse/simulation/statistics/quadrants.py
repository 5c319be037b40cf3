"""The quadrants of the Kobe plot, in the order in which they are stored and shown."""

QUADRANTS = ("green", "yellow", "orange", "red")
