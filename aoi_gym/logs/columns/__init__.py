"""What a log's columns mean: their `names`, and cells that hold `outcomes` or `times`."""
