"""Following an epidemic to its end (Bacaër and Gomes 2009)."""
