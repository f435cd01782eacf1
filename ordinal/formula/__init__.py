"""R's formula language: its syntax, its expressions, and the columns and factors that they act on."""
