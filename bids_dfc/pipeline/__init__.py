"""What a method is made of: its declarations, steps and jobs, and the estimators' template."""
