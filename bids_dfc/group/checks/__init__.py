"""Steps of every cohort that test no hypothesis: who entered, and what could pass for an effect."""
