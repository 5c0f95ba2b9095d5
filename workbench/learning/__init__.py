"""The learning loop: which run would most reduce the doubt about the answer, and when to stop."""
