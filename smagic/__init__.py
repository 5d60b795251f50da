"""A recursive modelling language and Benders solver for multistage stochastic linear programs."""
