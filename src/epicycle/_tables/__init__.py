"""Tables and calendars as people save them."""
