"""Models with memory (delays and kernels), put in the form that the collocation kernel solves."""
