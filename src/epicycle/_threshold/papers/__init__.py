"""The methods of the three papers, which are asked for by name and checked against `auto`."""
