"""The layouts in which life data come. `bayesrel.lifetime.reading` chooses among them."""
