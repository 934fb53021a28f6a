"""Reading records, from messages and from files however they were saved."""
