"""The warnings and notes that every result carries."""

import xarray as xr


class Remarked:
    """A result whose tree holds its remarks."""

    tree: xr.DataTree

    @property
    def warnings(self) -> list[str]:
        """What to know before quoting these results."""
        return list(self.tree.attrs["warnings"])

    @property
    def notes(self) -> list[str]:
        """How the inputs were read, and what was assumed."""
        return list(self.tree.attrs["notes"])
