"""Synthetic models in the units that people really use, and a judge of what is claimed of them.

`generate` makes a `model` in well-scaled units from the `families`, and `text` writes it in real
units. `truth` solves its deterministic `equivalent` without smagic. A `trial` solves the text with
the seed's `options`, and the `judge` compares the two.
"""
