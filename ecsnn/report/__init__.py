"""Plots and the HTML report. It uses `fitting` and below."""
