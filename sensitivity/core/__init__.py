"""What every layer stands on: errors, precision, compilation, labels and printing."""
