"""The branching process of the first cases, by its backward equations."""
