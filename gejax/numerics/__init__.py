"""Quadrature, optimisers and special functions. Private, and free of statistics."""
