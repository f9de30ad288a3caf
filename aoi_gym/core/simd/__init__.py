"""Vector instructions that the compiler does not choose by itself."""
