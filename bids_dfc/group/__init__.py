"""The group level: stored runs -> FeatureSet -> test -> FamilyResult -> files and findings."""
