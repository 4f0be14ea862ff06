"""The one way to build a model: a part, a predictor and a scheme. See docs/architecture.md."""
