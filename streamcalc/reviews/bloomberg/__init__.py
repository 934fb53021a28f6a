"""Our reading of the Bloomberg Global Equity Indices Methodology (November 2020), sections 2-3."""
