"""Reruns the papers' analyses and studies, and writes each table of published against ours into docs/papers.md."""
