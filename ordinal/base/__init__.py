"""What every model is: a model, a result, and the tables, folds and files that they share."""
