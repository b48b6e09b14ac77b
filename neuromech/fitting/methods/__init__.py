"""The ways to search: Levenberg-Marquardt, Adam, L-BFGS and the genetic algorithm."""
