"""Results as pictures: a module for each analysis, with a function `draw`."""
