"""Several policies against DPP, on one scenario and the same draws."""
