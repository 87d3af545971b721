"""The pages of a report and of a forecast."""
