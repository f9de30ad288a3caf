"""What `--policy` names, or a caller gives as a policy."""
