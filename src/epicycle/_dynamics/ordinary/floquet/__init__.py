"""R0 and the growth rate of ordinary differential equations, from the map over one period."""
