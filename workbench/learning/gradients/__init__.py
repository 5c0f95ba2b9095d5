"""What the loop makes of the gradients that a model gives, and how it tests them."""
