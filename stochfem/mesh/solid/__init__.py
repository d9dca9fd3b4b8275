"""Meshes in three dimensions: curved quadratic cells, their bodies and their CAD faces."""
