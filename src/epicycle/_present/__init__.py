"""Text, plots and the HTML report, from result objects."""
