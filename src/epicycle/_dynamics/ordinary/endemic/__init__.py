"""The long run without delays, from the map over a period."""
