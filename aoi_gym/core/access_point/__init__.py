"""What the access point knows and how it decides. It never imports `network`."""
