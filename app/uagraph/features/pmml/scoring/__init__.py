"""Scores PMML models with numpy.

The entry point is `scorer.Scorer`. A batch is held as columns, with one entry for each input row. A matrix, such as the
probabilities, has one line (its first axis) for each label, term or point, and one column for each input row.
"""
