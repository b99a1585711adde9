"""A study folder, read and checked: its model, parameters, likelihood and analyses."""
