"""Shapes and solids, and the metric and the facets that they give a grid."""
