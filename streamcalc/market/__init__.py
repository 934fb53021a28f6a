"""What a market is made of: records, time, calendars and exchange rates."""
