"""Run estimators on a scenario, and keep the results."""
