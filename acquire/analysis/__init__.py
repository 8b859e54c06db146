"""Running the engine: the analysis process, and what the supervisor knows of it."""
