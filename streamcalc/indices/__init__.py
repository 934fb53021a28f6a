"""What each kind of index makes of a day: the rulebooks, and nothing about when."""
