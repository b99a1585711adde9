"""One HTML file about a run, made from the run's files alone."""
