"""The long run: where an infection settles when susceptibles are renewed."""
