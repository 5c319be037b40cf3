"""The warnings and notes that every result carries."""

import xarray as xr


class Remarked:
    """A result whose tree holds its remarks."""

    tree: xr.DataTree

    @property
    def warnings(self) -> list[str]:
        """What should be known before any of these results is quoted."""
        return list(self.tree.attrs["warnings"])

    @property
    def notes(self) -> list[str]:
        """How the inputs were read, and the assumptions behind the results."""
        return list(self.tree.attrs["notes"])
