"""The networks as torch modules, which learn and export. They play as rules in `inference/`."""
