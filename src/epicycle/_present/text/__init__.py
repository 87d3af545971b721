"""Results in plain words: a module for each analysis, with a function `describe`."""
