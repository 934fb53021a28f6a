"""Our reading of the iSTOXX L&G Indices Methodology Guide, sections 4, 5 and 6.1."""
