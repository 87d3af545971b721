"""`python -m epicycle`, for machines whose PATH lacks the command."""

from ._cli import main

main()
