"""The fitting functions: each joins a design, a likelihood and a solver."""
