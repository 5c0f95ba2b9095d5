"""The processes behind `GradientKriging`, which are conditioned on values and gradients."""
