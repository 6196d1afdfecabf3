"""Users' text: how we word messages, and how we read true and false."""
