"""Gives the main model's figures for single days, between and after the stored weeks."""
