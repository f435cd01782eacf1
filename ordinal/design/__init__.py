"""From a formula and a table to arrays. Only this layer drops rows."""
