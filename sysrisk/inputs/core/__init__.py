"""Inputs of the main model."""
