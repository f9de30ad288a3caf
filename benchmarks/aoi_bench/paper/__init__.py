"""The experiments of arXiv:2512.02332, Section VI, and what the paper says of them."""
