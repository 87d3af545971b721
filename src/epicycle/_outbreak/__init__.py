"""What follows an introduction: the chains from the first cases, and the size of the whole epidemic."""
