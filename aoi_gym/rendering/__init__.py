"""Pictures of an episode. Imported only when an env has a render mode."""
