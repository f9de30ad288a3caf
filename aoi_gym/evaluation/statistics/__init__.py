"""What the sums of runs show: estimates, intervals, verdicts, and reasons for doubt."""
