"""A study's plan: each question is bound to a feature and a test, and answered on the one route."""
