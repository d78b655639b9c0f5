"""Simulation studies: a design is cut into chunks, which are computed anywhere and stored in a folder."""
