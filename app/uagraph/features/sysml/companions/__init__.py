"""Companion models in a design: their UML profiles, and the instances that stereotyped Blocks become."""
