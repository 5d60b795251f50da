"""Builds the node of one instance: its LP, random factors and links. Start at `nodes`.

Whatever is equal between instances is made once and shared, down to single arrays.
"""
