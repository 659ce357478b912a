"""Skills, whichever dialect a server speaks."""
