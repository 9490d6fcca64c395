"""Rerun the papers' experiments, and set the published figures beside ours."""
