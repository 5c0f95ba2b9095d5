"""Reports for a review meeting."""
