"""From a formula and a table to arrays. Only this layer knows formulaic and missing values."""
