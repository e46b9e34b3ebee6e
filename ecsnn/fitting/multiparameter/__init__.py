"""Equations of Span's form, chosen term by term, for export and comparison. It uses `pure`."""
