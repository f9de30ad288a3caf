"""The compiled slot dynamics, shared by the single env, the vector env and whole runs."""
