"""Families of cuts for children with integer variables (Zou, Ahmed and Sun)."""
