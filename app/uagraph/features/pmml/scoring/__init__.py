"""Scores PMML with numpy. `scorer.Scorer` is the way in."""
