"""Infanger's importance sampling within Benders decomposition, for two stages."""
