"""The formulations that several families share, each with its equations on top."""
