"""Fit, PSA, report and the other steps that users call: the only code that both computes and writes."""
